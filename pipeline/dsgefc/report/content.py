"""What a report is made of, before it is drawn or typeset."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

INK, GREY = "#1b1f24", "#8a919c"
PAGE, WORKBOOK = "report.html", "forecast.xlsx"
NOT_REAL_TIME = "Not wholly real time: uses revised values, or forecasts that were undated or embargoed."
SIGNIFICANCE = 0.05  # the level of the tests that the report puts into words
_LAST_LATIN = 0x17F
_ROUNDING_NOISE = 1e-9  # a smaller number is taken for zero
# Okabe and Ito's colours, which survive colour blindness, and then some darker ones.
_PALETTE = (
    "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#6a3d9a", "#8c564b", "#999933", "#444444", "#882255", "#44aa99",
)  # fmt: skip


# The choices under which the page shows something: for each control that matters, the values that it may have.
When = Mapping[str, Sequence[str]]


def colour(index: int) -> str:
    """Return the palette's colour at this position. The palette repeats after its end."""
    return _PALETTE[index % len(_PALETTE)]


@dataclass(frozen=True)
class Layer:
    """One set of marks in a panel. `y` is the upper edge of a band, bar or area, and `base` its lower one.

    For `lines`, `x` and `y` hold one array per line; `gradient` colours them by the dates in `base`. A `span` shades
    the panel between its two `x`.
    """

    kind: Literal["line", "lines", "gradient", "dots", "band", "area", "bars", "level", "span"]
    x: Any
    y: Any
    colour: str = INK
    label: str = ""
    base: Any = 0.0
    style: str = "-"
    alpha: float = 1.0
    width: float = 1.3
    hint: str = ""  # what the page calls it under the pointer; by default its label
    is_joined: bool = False  # whether its first point only joins it to another layer

    def times(self, factor: float) -> "Layer":
        """Return the layer with its heights multiplied by `factor`."""
        if self.y is None:
            return self
        return replace(self, y=np.multiply(factor, self.y), base=np.multiply(factor, self.base))


ZERO = Layer("level", None, 0.0, GREY, width=0.6)


@dataclass(frozen=True)
class Panel:
    """One pair of axes, with its layers in the order of drawing and any fixed vertical `limits`."""

    title: str
    layers: Sequence[Layer]
    scale: str = ""  # panels with the same name here share their vertical range
    limits: tuple[float, float] | None = None
    unit: str = ""
    annual_unit: str = ""  # the unit of four times its numbers, if they are quarterly rates
    is_annual: bool = False  # whether it is shown at the annual rate, unless the reader chooses otherwise
    when: When = field(default_factory=dict)

    def as_shown(self) -> "Panel":
        """Return the panel with its unit in its title, and at an annual rate if it asks for that."""
        layers, limits = self.layers, self.limits
        if self.is_annual:
            layers = [layer.times(4) for layer in layers]
            limits = limits and (4 * limits[0], 4 * limits[1])
        unit = self.annual_unit if self.is_annual else self.unit
        return Panel(f"{self.title} ({unit})" if unit else self.title, layers, self.scale, limits)


@dataclass(frozen=True)
class Figure:
    """Panels in a grid of `columns`, with a title and a note. `name` names its file."""

    name: str
    title: str
    note: str
    panels: Sequence[Panel]
    columns: int = 3
    x: Literal["years", "integers", "numbers"] | Sequence[str] = "years"  # or the labels of 0, 1, ...
    y_axis: bool = True
    real_time: bool = True

    def texts(self) -> list[str]:
        """Return the texts that the figure's panels, legend and ticks show."""
        texts = [text for panel in self.panels for text in (panel.title, panel.unit, *(x.label for x in panel.layers))]
        return texts if isinstance(self.x, str) else [*texts, *self.x]


@dataclass(frozen=True)
class Table:
    """A table of formatted cells. `strong` holds the (row, column) of those in bold, and `name` names its file."""

    name: str
    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1  # leading columns of text
    strong: frozenset[tuple[int, int]] = frozenset()
    real_time: bool = True
    muted: frozenset[tuple[int, int]] = frozenset()  # the cells that are data, among forecasts
    when: Sequence[When] = ()  # of each row, if the reader's choices decide which rows the page shows

    def note_for(self, muted: str = "Grey figures") -> str:
        """Return the note, with a sentence on any muted cells. `muted` says what those cells look like."""
        return f"{self.note} {muted} are data.".lstrip() if self.muted else self.note


@dataclass(frozen=True)
class Folded:
    """Detail that the page shows on request."""

    title: str
    items: Sequence["Item"]


@dataclass(frozen=True)
class Text:
    """Sentences, which the page lists. Those of an `answer` stand out as paragraphs."""

    lines: Sequence[str]
    is_answer: bool = False
    when: Sequence[When] = ()  # of each sentence, if the reader's choices decide which the page shows


@dataclass(frozen=True)
class Subsection:
    """A heading within a section, and sentences under it."""

    title: str
    text: Sequence[str] = ()


@dataclass(frozen=True)
class Control:
    """A choice of the page's reader. The page's address holds its value under `name`."""

    name: str
    label: str
    options: Mapping[str, str]  # each value with its label
    opening: str  # the value on which the page opens


@dataclass(frozen=True)
class Controls:
    """The place of some controls on the page. A control may stand in several sections, and has one value in all."""

    controls: Sequence[Control]


@dataclass(frozen=True)
class Shown:
    """Items that the page shows only under some choices."""

    when: When
    items: Sequence["Item"]


@dataclass(frozen=True)
class Alternatives:
    """The items for each value of a control. Unlike `Shown`, those that are not chosen stay packed and get no files."""

    control: Control
    items: Mapping[str, Sequence["Item"]]


@dataclass(frozen=True)
class Only:
    """Items that appear only on the page, or only as files in figures/ and latex/."""

    where: Literal["page", "files"]
    items: Sequence["Item"]


@dataclass(frozen=True)
class Heading:
    """What stands above the report."""

    title: str
    description: str
    urgent_warnings: Sequence[str]  # the warnings that every reader must see, such as failures
    warnings: Sequence[str]  # the run's other warnings, which the page folds away
    selection: str = ""  # in words, the models and origins to which the run was narrowed, if it was


Item = Figure | Table | Text | Subsection | Controls | Folded | Shown | Alternatives | Only


def leaves(items: Sequence[Item], where: Literal["page", "files"]) -> Iterator[Figure | Table | Text]:
    """Yield the figures, tables and sentences among these items that go on the opening page, or into the files."""
    for item in items:
        if isinstance(item, Figure | Table) or (isinstance(item, Text) and item.lines):
            yield item
        elif isinstance(item, Folded | Shown) or (isinstance(item, Only) and item.where == where):
            yield from leaves(item.items, where)
        elif isinstance(item, Alternatives):
            yield from leaves(item.items[item.control.opening], where)


@dataclass(frozen=True)
class Section:
    """A part of the report: a title, sentences of `text`, and its figures and tables."""

    title: str
    items: Sequence[Item]
    text: Sequence[str] = field(default_factory=list)
    is_technical: bool = False  # whether it is written for modellers

    def flat(self) -> list[Figure | Table]:
        """Return, in order, the section's figures and tables that get files, the folded ones included."""
        return [item for item in leaves(self.items, "files") if not isinstance(item, Text)]

    def is_empty(self) -> bool:
        """Return whether the section has nothing to show on the page."""
        return not self.text and not any(leaves(self.items, "page"))


@dataclass(frozen=True)
class Line:
    """A row of a `Sheet`: its labels, and its values by quarter or year."""

    labels: Sequence[str]
    forecast: Mapping[int, float]
    data: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """A sheet of the workbook with labels on the left, under `header`, and quarters or years across."""

    header: Sequence[str]
    lines: Sequence[Line]
    by_year: bool = False


def beyond_latin(texts: Iterable[str]) -> frozenset[str]:
    """Return the letters of these texts that lie beyond the Latin alphabets, and so may need another font."""
    return frozenset(letter for letter in "".join(texts) if ord(letter) > _LAST_LATIN and letter.isprintable())


def number(value: float, form: str = ".2f") -> str:
    """Format a number for a table: a dash for NaN, an exponent if it is huge, and no minus sign on a zero."""
    if math.isnan(value):
        return "-"
    text = format(value, form if abs(value) < 1e9 else ".2g")
    return text if text.strip("+-0.") else text.lstrip("+-")


def decimals_for(size: float, least: int, digits: int = 2) -> int:
    """Return the decimals that show `digits` significant digits of a number of this size, and at least `least`."""
    if not _ROUNDING_NOISE < abs(size) < math.inf:
        return least
    return max(least, digits - 1 - math.floor(math.log10(abs(size))))


def precise(value: float, decimals: int = 3) -> str:
    """Format a number with these decimals, or with more if it would not show two digits: 0.0004 is "0.00040"."""
    return number(value, f".{decimals_for(value, decimals)}f")
