"""All that the page can ask for. Names are looked up in the running network, and nothing here reaches a shell."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

LEAST_RATE_BPS = 10e3
Trouble = Literal["weaken", "choke", "lose", "delay", "cut"]


class RefusedError(Exception):
    """A request that cannot be met. The page shows the reason."""


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Throttle(_Request):
    action: Literal["throttle"] = "throttle"
    link: str
    rate_bps: Annotated[float, Field(ge=LEAST_RATE_BPS, le=10e9)]


class Spoil(_Request):
    """Makes a viewer's signal worse. Without a viewer, everybody's."""

    action: Literal["spoil"] = "spoil"
    trouble: Trouble
    viewer: str | None = None


class Cut(_Request):
    action: Literal["cut"] = "cut"
    link: str


class Mend(_Request):
    action: Literal["mend"] = "mend"
    link: str


class KillHost(_Request):
    action: Literal["kill"] = "kill"
    host: str


class Revive(_Request):
    action: Literal["revive"] = "revive"
    host: str


class RepairAll(_Request):
    action: Literal["repair"] = "repair"


class AddViewers(_Request):
    action: Literal["add-viewers"] = "add-viewers"
    count: Annotated[int, Field(ge=1, le=4)]


class Watch(_Request):
    action: Literal["watch"] = "watch"
    screen: Annotated[int, Field(ge=0)]
    viewer: str


class Switch(_Request):
    action: Literal["switch"] = "switch"
    system: str
    on: bool


class Look(_Request):
    """Turns a 360-degree viewer's head. Without angles, it moves by itself again."""

    action: Literal["look"] = "look"
    viewer: str
    yaw_deg: Annotated[float, Field(ge=-180, le=180)] | None = None
    pitch_deg: Annotated[float, Field(ge=-90, le=90)] | None = None


class Compare(_Request):
    """Shows a system's trial. Without a system, goes back to the scenario."""

    action: Literal["compare"] = "compare"
    system: str | None = None


Request = Throttle | Spoil | Cut | Mend | KillHost | Revive | RepairAll | AddViewers | Watch | Switch | Look | Compare
REQUESTS: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="action")])
