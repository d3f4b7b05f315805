"""The evidence that the verdict weighs: how closely the machine kept to what the scenario asked."""

from dataclasses import KW_ONLY

from minicast.common.events import Event


class Probes(Event, kind="probes"):
    """Twice a second: how far off each probe on the hidden link came back, and how long any has been awaited."""

    errors_ms: list[float]
    silent_s: float


class PathErrors(Event, kind="path"):
    """The delay that the machine added to `delay_ms`, one way, for a sample of the run's own packets."""

    sender: str
    receiver: str
    protocol: str
    one_in: int
    switches: int
    delay_ms: float
    errors_ms: list[float]


class DelayLineReport(Event, kind="delay_line"):
    """Since the last report: frames released, those more than 10 ms late, and those it could not take or send."""

    frames: int
    late: int
    worst_late_s: float
    dropped: int


class RadioReport(Event, kind="radio"):
    """Twice a second, for each cell with `radio`: how far ns-3 ran behind the wall clock, on average and at worst; the
    frames it delivered, with their mean lag and those more than 10 ms late; and those lost between it and the kernel.
    """

    cell: str
    lag_s: float
    worst_lag_s: float
    frames: int
    frame_lag_s: float
    late: int
    dropped: int


class SwitchOverflow(Event, kind="switch_overflow"):
    """Frames that the switch was too slow to take, or failed to send."""

    dropped: int


class StrayLoss(Event, kind="stray_loss"):
    """Packets lost on a link outside its queue, or at the full UDP sockets of a host."""

    _: KW_ONLY
    link: str | None = None
    host: str | None = None
    dropped: int


class CaptureOverflow(Event, kind="capture_overflow"):
    """Packets that the capture or the flow monitor missed."""

    dropped: int


class Load(Event, kind="load"):
    """Twice a second, as shares of that time: the process that ran or waited most, that which waited most for a core,
    the whole machine's load, and what the hypervisor took.
    """

    busiest: str
    busy: float
    most_waiting: str
    waiting: float
    machine_busy: float
    stolen: float


class Lateness(Event, kind="lateness"):
    """About once a second: how far real-time work, such as encoding, ran behind at worst."""

    task: str
    late_s: float
    allowed_s: float


class HeldUp(Event, kind="held_up"):
    """The writer's main loop did not turn for so long."""

    held_s: float


class SlowAnswer(Event, kind="slow_answer"):
    """A policy took more than 20 ms, not counting the wait for a core."""

    policy: str
    took_s: float


class ControllerFault(Event, kind="controller_fault"):
    """At the end: what a user's controller raised, or a switch refused of it, and how often."""

    controller: str
    what: str
    count: int
