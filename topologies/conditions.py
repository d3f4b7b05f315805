"""What a trace does to a link: its rate, its delay and its loss, whichever of them it has."""

from dataclasses import dataclass, replace

from minicast.topologies.network import Shaping
from minicast.topologies.trace import Series, Trace


@dataclass(frozen=True)
class Conditions:
    rate: Trace | None = None
    delay: Series | None = None
    is_round_trip: bool = False
    """Whether `delay` is there and back."""
    loss: Series | None = None

    @property
    def duration_s(self) -> float:
        """The rate's, if it has one. Each series repeats by itself."""
        return next(each.duration_s for each in (self.rate, self.delay, self.loss) if each)

    def window(self, start_s: float, length_s: float | None = None) -> "Conditions":
        """From `start_s` on, for so long or else for one whole turn."""
        series = {"rate": self.rate, "delay": self.delay, "loss": self.loss}
        changing = {name: each for name, each in series.items() if each and (len(each.values) > 1 or not length_s)}
        cut = {name: each.window(start_s, length_s or each.duration_s) for name, each in changing.items()}
        return replace(self, **cut)  # type: ignore[arg-type]

    def one_way_delay(self, is_way_back: bool) -> Series | None:
        """Each way takes half of a round trip. The way back lags by that half, so that an answer meets the same step
        as its question did."""
        if self.delay is None or not self.is_round_trip:
            return self.delay
        half = self.delay.scaled(0.5)
        if not is_way_back or len(half.values) == 1 or not half.mean:
            return half
        lag_s = min(half.mean, half.duration_s / 2)
        rest = half.window(0.0, half.duration_s - lag_s)
        return Series((lag_s, *rest.durations_s), (half.values[0], *rest.values))

    def impair(self, shaping: Shaping, is_way_back: bool) -> Shaping:
        """With this delay and loss in place of its own."""
        return with_loss(with_delay(shaping, self.one_way_delay(is_way_back)), self.loss)


def with_delay(shaping: Shaping, delay: Series | None) -> Shaping:
    if delay is None:
        return shaping
    return replace(shaping, delay_s=delay.mean, delay_trace=delay if len(set(delay.values)) > 1 else None)


def with_loss(shaping: Shaping, loss: Series | None) -> Shaping:
    if loss is None:
        return shaping
    return replace(shaping, loss=loss.mean, burst=None, loss_trace=loss if len(set(loss.values)) > 1 else None)
