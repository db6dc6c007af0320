"""Finds the header and the rows of data in a plain table, between its titles and its footnotes, and picks a series."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from dsgefc.data.files.arrangement import counts_rows, may_have_dates, upright
from dsgefc.data.files.grid import FIRST_QUARTER_REMEDY, Grid, NoDatesError, looks_numeric
from dsgefc.data.files.header import (
    EDITION_LABELS,
    NAME_LABELS,
    PERIOD_LABELS,
    VALUE_LABELS,
    VINTAGE_LABELS,
    find_header,
    find_label,
)
from dsgefc.data.files.spellings import looks_dated, possible_dates
from dsgefc.errors import InputError, suggest

_FOOTNOTE = re.compile(r"\*|\(\d\)$|(sources?|notes?)\b", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#[A-ZÜ¡¿/0]+[!?]|#{3,}")  # such as #DIV/0!, which begins no comment
_QUALIFIER = re.compile("flag|status|conf|freq|unit|adj|real_time")  # their codes, like p or Y, name no series
_CODE_LABELS = ("measure", "indicator", "subject", "na_item")  # what SDMX tables call their series


@dataclass(frozen=True)
class Layout:
    """Where a grid's header row, its column of periods and its rows of data are."""

    grid: Grid
    header: int
    period_column: int
    rows: list[int]

    @property
    def names(self) -> list[str]:
        """The header's cells as text."""
        return [str(cell) for cell in self.grid.rows[self.header]]

    @property
    def labels(self) -> list[str]:
        """The header's cells as text in lower case."""
        return self.grid.labels(self.header)

    def texts(self, column: int) -> list[str]:
        """Return a column's cells as text, one for each row of data."""
        return [str(self.grid.cell(row, column)) for row in self.rows]

    def find(self, *labels: str) -> int | None:
        """Return the column of the first of these lower-case labels that the header has, or None."""
        return find_label(self.labels, labels)

    @cached_property
    def vintage_column(self) -> int | None:
        """The column that dates the releases. A column like `edition` counts only if some period has several."""
        column = self.find(*VINTAGE_LABELS, *EDITION_LABELS)
        if column is None or column == self.find(*VINTAGE_LABELS):
            return column
        keys = [k for k in (self.period_column, self.find(*NAME_LABELS, *_CODE_LABELS)) if k is not None]
        cells = {tuple(self.grid.cell(row, k) for k in (column, *keys)) for row in self.rows}
        return column if len(cells) > len({own[1:] for own in cells}) else None

    def name_column(self, wanted: Collection[str | int | None]) -> int | None:
        """Return the column that names each row's series, or None unless the table is long.

        Publishers head that column as they like, so any column that holds a `wanted` name will do.
        """
        if (values := self.find(*VALUE_LABELS)) is None:
            return None
        names = {name.lower() for name in wanted if isinstance(name, str)}
        usual = self.find(*NAME_LABELS)
        if usual is None and not wanted:
            return self.find(*_CODE_LABELS)
        if not names or (usual is None and names & set(self.labels)):
            return usual
        others = [k for k, x in enumerate(self.labels) if k not in (usual, values) and not _QUALIFIER.search(x)]
        for column in others if usual is None else [usual, *others]:
            cells = {text.lower() for text in self.texts(column)}
            if cells & names and (column == usual or "" not in cells):
                return column
        return usual

    def holds_remarks(self, column: int) -> bool:
        """Return whether a column has no number, and so is no series."""
        return not any(looks_numeric(self.grid.cell(row, column)) for row in self.rows)

    def column(self, wanted: str | int) -> int:
        """Return the column with this name, or at this position from 0. Raises InputError unless there is just one."""
        if isinstance(wanted, int) and wanted < len(self.names):
            return wanted
        alike = [k for k, name in enumerate(self.names) if name.lower() == str(wanted).lower()]
        exact = [k for k in alike if self.names[k] == wanted] or alike
        if len(exact) > 1:
            raise self.grid.error(self.header, exact[1], f"'{wanted}' heads two columns. Rename or remove one.")
        if not exact:
            remedy = suggest(str(wanted), filter(None, self.names))
            raise InputError(f"{self.grid.path}: has no column '{wanted}'. {remedy}")
        return exact[0]


def find_layout(grid: Grid) -> Layout:
    """Find a table's header and its rows of data. Raises InputError if it has no periods.

    The layout has a grid of its own, in which the periods run down one column.
    """
    return grid.once(upright).once(_layout)


def data_rows(grid: Grid, header: int, period_column: int) -> list[int]:
    """Return the rows of data below the header.

    A row without a period is a note, unless it holds numbers: then it is kept, so that its date is reported as wrong.
    Only above the first period may it hold numbers under a caption, such as a base year or the number of decimals.
    """
    rows = []
    for row in range(header + 1, len(grid.rows)):
        first, period = str(grid.cell(row, 0)), grid.cell(row, period_column)
        numbers = (looks_numeric(cell) for k, cell in enumerate(grid.rows[row]) if k != period_column)
        if first.startswith("#") and not grid.is_missing(row, 0) and not _SHEET_ERROR.fullmatch(first):
            continue
        if looks_dated(period):
            if not _FOOTNOTE.match(first) or any(numbers):
                rows.append(row)
        elif str(period).lower() in PERIOD_LABELS and rows:
            _require_same_header(grid, header, row)
        elif not rows and _is_caption(str(period).lower()):
            continue
        # A comma splits a sentence such as "Source: Eurostat, 2010" into cells.
        elif not _FOOTNOTE.match(first) and any(numbers):
            rows.append(row)
    if not rows:
        raise grid.error(header, period_column, "no periods follow this header. Write them like 2009Q1.")
    return rows


def rows_where(layout: Layout, wanted: Mapping[str, str]) -> Grid:
    """Return the grid with only the rows that hold the wanted value in each named column.

    The other rows are emptied, not removed, so that errors still name the right row.
    """
    grid = layout.grid
    kept = set(layout.rows)
    for name, value in wanted.items():
        column = layout.column(name)
        found = {row: str(grid.cell(row, column)) for row in kept}
        kept = {row for row, text in found.items() if text.lower() == value.lower()}
        if not kept:
            message = f"no row has '{value}' under '{name}'. {suggest(value, sorted(set(found.values())))}"
            raise grid.error(layout.header, column, message)
    rows = [cells if row <= layout.header or row in kept else [] for row, cells in enumerate(grid.rows)]
    return dataclasses.replace(grid, rows=rows, sheets=())


def choose_series(grid: Grid, names: Iterable[str], wanted: str | int | None) -> str:
    """Return the name of the `wanted` series, given in any letter case or by position. None picks the only series."""
    known = list(dict.fromkeys(names))
    if wanted is None and len(known) != 1:
        raise InputError(f"{grid.path}: holds several series, so `column` must name one. {suggest('', known)}")
    if not isinstance(wanted, str) and (wanted or 0) < len(known):
        return known[wanted or 0]
    if (name := matching_name(str(wanted), known)) is not None:
        return name
    raise InputError(f"{grid.path}: has no series '{wanted}'. {suggest(str(wanted), known)}")


def matching_name(wanted: str, names: Collection[str]) -> str | None:
    """Return the name that is `wanted`, or else the first that differs from it only in letter case, or None."""
    return wanted if wanted in names else next((name for name in names if name.lower() == wanted.lower()), None)


def rows_of(grid: Grid, rows: Sequence[int], name_column: int, wanted: str | int | None) -> list[int]:
    """Return the rows of a long table that belong to the wanted series."""
    names = [str(grid.cell(row, name_column)) for row in rows]
    chosen = choose_series(grid, names, wanted)
    return [row for row, name in zip(rows, names, strict=True) if name == chosen]


def repeat_remedy(grid: Grid, header: int, one: int, other: int) -> str:
    """Return what to do about two rows for one period: it names a column that tells them apart, if there is one."""
    labels = grid.labels(header)
    is_long = find_label(labels, VALUE_LABELS) is not None
    for column, name in enumerate(grid.rows[header]):
        cells = grid.cell(one, column), grid.cell(other, column)
        is_label = is_long or all(map(possible_dates, cells)) or not any(map(looks_numeric, cells))
        if cells[0] != cells[1] and is_label and labels[column] not in ("", *PERIOD_LABELS, *VALUE_LABELS):
            return f"They differ in '{name}': choose with `where`, or call it 'vintage' if it dates the releases."
    return "Keep one row per period and vintage."


def _layout(grid: Grid) -> Layout:
    if found := find_header(grid):
        if counts_rows(grid, *found):
            raise NoDatesError(f"{grid.path}: numbers its rows, and has no dates. {FIRST_QUARTER_REMEDY}")
        layout = Layout(grid, *found, data_rows(grid, *found))
        _require_one_calendar(layout)
        return layout
    raise (InputError if may_have_dates(grid) else NoDatesError)(
        f"{grid.path}: no header row names the periods. Call that column 'quarter' or 'date', with a row per period "
        f"below. Or has it no dates? {FIRST_QUARTER_REMEDY}"
    )


def _require_one_calendar(layout: Layout) -> None:
    """Refuse tables side by side whose periods differ, since all would take the periods of the first."""
    grid, labels, periods = layout.grid, layout.labels, layout.period_column
    repeats = [column for column in range(periods + 1, len(labels)) if labels[column] == labels[periods]]
    for column, row in itertools.product(repeats, layout.rows):
        own, first = grid.cell(row, column), grid.cell(row, periods)
        if looks_dated(own) and (possible_dates(own) or own) != (possible_dates(first) or first):
            message = f"this period is not that of column {periods + 1}. Keep one column of periods."
            raise grid.error(row, column, message)


def _is_caption(text: str) -> bool:
    """Whether the text is words, and no attempt at a date."""
    return bool(re.search(r"[^\W\d]{4}", text)) and not re.search(r"\d\d", text)


def _require_same_header(grid: Grid, header: int, row: int) -> None:
    """Refuse a second table with other columns, whose rows would be read under the first one's header."""
    is_followed = any(looks_numeric(cell) for cells in grid.rows[row + 1 :] for cell in cells)
    for column, (ours, theirs) in enumerate(zip(grid.labels(header), grid.labels(row), strict=False)):
        if ours != theirs and is_followed:
            message = (
                f"a second table begins here, with other columns than in row {header + 1}. Keep one, or join them."
            )
            raise grid.error(row, column, message)
