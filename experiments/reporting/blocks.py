"""What a chapter of the report is made of. Every string is plain text: the page escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

Tone = Literal["good", "bad", "mixed", "unsure", "absent"]
"""Each has a colour and a sign, so that it also shows in grey."""


class Link(NamedTuple):
    text: str
    anchor: str
    """That of a `Heading`, or a chapter's `name`."""


@dataclass(frozen=True)
class Noted:
    """A cell with a mark, or with small print and links beneath it."""

    text: str
    note: str = ""
    tone: Tone | None = None
    links: Sequence[Link] = ()

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Across:
    """The only cell of its row: a heading for the rows below, or a remark on the row above."""

    text: str
    is_remark: bool = False

    def __str__(self) -> str:
        return self.text


Cell = str | int | float | bool | Noted | Across | None
"""The page rounds numbers and aligns them to the right. None shows as not measured."""


@dataclass(frozen=True)
class Chart:
    figure: Figure
    """From `charts.new_figure`."""
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """The first column names the rows. It stays in view, and is repeated if the table is too wide for one piece."""

    columns: Sequence[str | Noted]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    whole: bool = False
    """Whether all its rows are shown at once, however many."""


@dataclass(frozen=True)
class Picture:
    image: bytes
    """The content of a JPEG or PNG file. The page scales down what is wider than it can show."""
    caption: str = ""


@dataclass(frozen=True)
class Pictures:
    """A row of pictures, which wraps on a narrow screen."""

    pictures: Sequence[Picture]
    caption: str = ""


@dataclass(frozen=True)
class Drawing:
    svg: bytes
    caption: str


@dataclass(frozen=True)
class Drawings:
    """Charts that are drawn already, side by side where they fit."""

    drawings: Sequence[Drawing]


@dataclass(frozen=True)
class Heading:
    text: str
    anchor: str
    links: Sequence[Link] = ()


@dataclass(frozen=True)
class Answer:
    """What a chapter comes to, in a sentence, and the points that it rests on."""

    text: str
    points: Sequence[str] = ()


Block = Chart | Table | Pictures | Drawings | Heading | Answer


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    """An empty line starts a new paragraph."""
    blocks: Sequence[Block] = ()
    name: str = ""
    """On a page of chapters alone: its anchor, and what the bar of contents calls it in place of its title."""
