"""The `crowd360:` section."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from minicast.experiments.scenario.fields import Duration, PolicyName, Rate, Section, Share, default
from minicast.experiments.scenario.sphere import OR_ONE, GridShape, HeadFiles, ViewAngles

Amount = Annotated[float, Field(ge=0.01, le=1024)]
Metres = Annotated[float, Field(ge=1, le=20_000)]
Coordinate = Annotated[float, Field(ge=-20_000, le=20_000)]
OfflineShare = Annotated[Share, Field(lt=1)]
Pixels = Annotated[int, Field(ge=80, le=16_384, multiple_of=2)]
Time = Annotated[Duration, Field(gt=0)]
VideoRate = Annotated[Rate, Field(ge=10e3, le=200e6)]


class Spread(Section):
    """A value that differs between devices: evenly spaced from `low` to `high` and shuffled, or normal within them.

    May be written as one number for all.
    """

    low: Amount
    high: Amount
    mean: Amount | None = None
    """With `deviation`, makes the values normal."""
    deviation: Annotated[float, Field(ge=0, le=1024)] = 0
    variation: Annotated[float, Field(ge=0, le=1024)] = 0
    """The standard deviation from round to round."""

    @model_validator(mode="before")
    @classmethod
    def _accept_one_number(cls, given: Any) -> Any:
        return {"low": given, "high": given} if isinstance(given, str | int | float) else given

    @model_validator(mode="after")
    def _check_order(self) -> "Spread":
        if not self.low <= (self.mean or self.low) <= self.high:
            raise ValueError("the values are out of order. Make low <= mean <= high")
        if self.deviation and self.mean is None:
            raise ValueError("a deviation needs a mean. Add one")
        return self


class KillSettings(Section):
    """Devices that go offline for good. The fastest go, since they are the likeliest to be working."""

    at: Duration
    share: Share = default("33%")


class DeviceSettings(Section):
    count: Annotated[int, Field(ge=1, le=2000)] = 16
    cpu: Spread = default({"low": 0.05, "high": 0.2})
    """In cores. Under `run` it is each device's quota. It varies by round only in the model."""
    offline: Annotated[list[OfflineShare], OR_ONE, Field(min_length=1, max_length=2)] = default(["5%", "20%"])
    """The share of time that a device is away: one value, or a range to spread the devices over."""
    online_spell: Time | None = default("20s")
    """How long a device stays on average. With null, each round is drawn afresh."""
    kill: KillSettings | None = None


class RequesterSettings(Section):
    """If there is no other stage, `viewers` describes them too. Its `rate`, `trace` and `stagger` replace the radio's
    downlink; a requester's reports and a steady state take a trace's mean over each round. Its `loss`, `jitter`
    and `queue` apply to the link to the base station. In a chain only `buffer`, `catch_up` and `max_drift` apply.
    """

    count: Annotated[int, Field(ge=1, le=1000)] = 4
    """If there is no other stage, a `viewers.count` that is given takes the place of the default."""
    heads: HeadFiles | None = None
    """Head traces: a file, a folder or a list of them. By default they are generated."""
    view_deg: ViewAngles = (90, 90)
    """The field of view, across and up."""
    margin_deg: Annotated[float, Field(ge=0, le=80)] = 0
    """Tiles this far outside the view are fetched too."""
    transcode: bool = False
    """Makes the first devices the requesters, as in the paper. They go on watching while out of the crowd, and decode
    under their CPU quota."""


class TileRungSettings(Section):
    width: Pixels
    rate: VideoRate


class TileSettings(Section):
    grid: GridShape = (4, 4)
    """Columns and rows."""
    source: TileRungSettings = default({"width": 256, "rate": "200kbit"})
    """One tile as it is sent to a transcoder. The whole picture is twice as wide as it is high."""
    ladder: Annotated[list[TileRungSettings], Field(min_length=1, max_length=8)] = default(
        [{"width": 192, "rate": "100kbit"}]
    )
    """What tiles are transcoded to. Requesters take the rungs in turn."""
    backdrop: TileRungSettings = default({"width": 256, "rate": "60kbit"})
    """The whole sphere, from the base station."""

    @model_validator(mode="after")
    def _check_shapes(self) -> "TileSettings":
        columns, rows = self.grid
        if len({round(rung.rate / 1000) for rung in self.ladder}) < len(self.ladder):
            raise ValueError("two rungs have the same rate. Give each its own")
        if rows > 2 * columns:
            fix = "Use at most twice as many rows as columns"
            raise ValueError(f"these tiles are too flat to carry a time stamp. {fix}")
        if self.source.width * columns > 16_384:
            raise ValueError("the picture would be over 16384 pixels wide. Use fewer or narrower tiles")
        return self


class RadioCellSettings(Section):
    side_m: Metres = 500
    """Of the square in which everybody moves."""
    base_station_m: tuple[Coordinate, Coordinate] | None = None
    """From the square's corner. By default, in the middle."""
    range_m: Annotated[float, Field(ge=0)] = 450
    """Of a direct link."""
    speed_mps: Annotated[float, Field(ge=0, le=100)] = 3
    bandwidth_mhz: Spread = default({"low": 2, "high": 4})
    """A direct link has the lesser of its two ends'."""
    power_dbm: Annotated[float, Field(ge=-50, le=80)] = 20
    noise_dbm: Annotated[float, Field(ge=-180, le=-20)] = -100
    delay: Duration = default("10ms")
    """One way, between the base station and a device or requester. If there is no other stage, a `viewers.delay` that
    is given takes the place of the default."""
    capacity: Annotated[Rate, Field(gt=0)] | None = None
    """A rate that the base station's downlinks share. By default, unlimited."""
    switch: str | None = None
    """Where the cell is attached. By default, at the switch of the feed's server."""


class BanditSettings(Section):
    """What is null is derived from the scenario, and stated in the run's notes."""

    alpha: Annotated[float, Field(ge=0, le=1)] = 0.5
    """The weight of a task's delay in its cost. The rest is on the time to upload its tile."""
    reward_scale: Time | None = None
    """The cost that earns no reward. By default, that of just meeting both deadlines: anything slower is of no use."""
    eta: Annotated[float, Field(ge=0)] | None = None
    """The weight of rewards against rounds of owed work. By default, `max(3, rounds / 100)`."""
    incumbent_bonus: Annotated[float, Field(ge=0)] | None = None
    """By default, `eta x alpha x model.switch_delay / reward_scale`, and at most eta."""
    exploration: Annotated[float, Field(ge=0)] | None = None
    """Multiplies the confidence radius. By default, so that an evenly used device ends with 0.15; at most 1."""
    cost_unit: Time = default("25ms")
    """The reward of `bandit-published` is this over the cost. The paper wants rewards of at most 1."""


class ModelSettings(Section):
    """What `run` measures and `model` must be told."""

    task_cpu: Time = default("14ms")
    """One task on a whole core."""
    server_cpu: Amount = 1
    """The speed of the base station, and of the cloud, in cores."""
    switch_delay: Duration = default("0s")
    """Added to the task of a device that had none in the round before."""
    download: bool = True
    """Whether a task's delay includes receiving the source tile. The paper's does not."""
    free_tiles: Literal["own", "all"] = "own"
    """What a requester that is transcoding gets without delay: its own tile or, as in the paper's eq 7, all. Under
    `drl-ts` it is always its own."""


class Crowd360Settings(Section):
    selection: PolicyName = "bandit"
    matching: PolicyName = "stable"
    tasks: Annotated[int, Field(ge=1, le=2000)] = 8
    """How many devices transcode in a round."""
    copies: Annotated[int, Field(ge=1)] = 1
    """How many of them make the same tile. Spare devices make more copies."""
    guarantee: Annotated[list[Share], OR_ONE, Field(min_length=1)] = default("30%")
    """The least share of its online rounds in which a device has a task: one value, or one for each device."""
    quota: Annotated[int, Field(ge=0, le=1000)] = 3
    """How many requesters a device serves in a round."""
    task_deadline: Time = default("700ms")
    """After it the base station makes the tile. Under `run` it must be shorter than a round."""
    delivery_deadline: Time = default("300ms")
    """After it the base station sends the tile."""
    backhaul: Duration = default("200ms")
    """The round trip to the server of the `cloud` policy."""
    devices: DeviceSettings = default({})
    requesters: RequesterSettings = default({})
    tiles: TileSettings = default({})
    cell: RadioCellSettings = default({})
    bandit: BanditSettings = default({})
    model: ModelSettings = default({})

    @model_validator(mode="after")
    def _check_counts(self) -> "Crowd360Settings":
        devices = self.devices.count
        if len(self.guarantee) not in (1, devices):
            raise ValueError(f"there are {len(self.guarantee)} guarantees for {devices} devices. Give 1, or {devices}")
        if self.requesters.transcode and self.requesters.count > devices:
            raise ValueError("requesters that transcode are among the devices. Raise devices.count")
        return self

    @property
    def guarantees(self) -> tuple[float, ...]:
        return tuple(self.guarantee) * (self.devices.count // len(self.guarantee))
