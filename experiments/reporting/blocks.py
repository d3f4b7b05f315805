"""What a chapter of the report is made of. Every string is plain text: the page escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

Cell = str | int | float | bool | None
"""The page rounds numbers and aligns them to the right. None shows as not measured."""


@dataclass(frozen=True)
class Chart:
    figure: Figure
    """From `charts.new_figure`."""
    caption: str = ""


@dataclass(frozen=True)
class Table:
    columns: Sequence[str]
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


Block = Chart | Table | Pictures | Drawings


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str = ""
    """An empty line starts a new paragraph."""
    blocks: Sequence[Block] = ()
