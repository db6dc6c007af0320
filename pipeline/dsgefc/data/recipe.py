"""The recipe file: where raw series come from, and how they become each vintage's observables."""

import dataclasses
import datetime as dt
import re
import zoneinfo
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, StrictInt, field_validator, model_validator

from dsgefc.base.labels import Label
from dsgefc.base.schema import Quarter, Quarters, Schedule, Section, quarter_or
from dsgefc.base.yamlfile import Document, read_document
from dsgefc.data.addresses import WebAddress
from dsgefc.data.arithmetic import Expression, parse_expression
from dsgefc.data.files.dates import last_day, month_of
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.layout import find_layout, rows_where
from dsgefc.data.indicator_keys import IndicatorKeys
from dsgefc.data.monthly_files import MonthlyFiles
from dsgefc.data.readers import on_fitting_sheet
from dsgefc.data.releases import Aggregate, MissingMonth
from dsgefc.data.vintage_days import Delay
from dsgefc.errors import InputError, suggest


class Reading(Section):
    """The keys that say how to read a file, which a study's `data` and a recipe's sources share."""

    sheet: str | None = None  # The sheet of a workbook to read; by default the only one that holds the series.
    where: dict[str, str] = Field(default_factory=dict)  # Keeps only the rows with these values, such as `{geo: EA}`.
    # Whether each release lists the whole series, or only the new and the revised values.
    releases: Literal["complete", "changes"] | None = None
    date_order: Literal["day first", "month first"] | None = None  # How to read a date like 02/05/2009.
    time_zone: str | None = None  # The zone in which periods with a time of day begin at midnight, such as UTC.
    decimal: Literal["point", "comma"] | None = None  # The decimal mark, if numbers like 1,250 leave it in doubt.

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"'{name}' is no time zone. Write it like Europe/Berlin or UTC.") from None

    def table(self, grid: Grid, wanted: Sequence[str | int | None]) -> Grid:
        """Return the sheet that holds the `wanted` series, with the rows that `where` keeps and with these keys."""

        def with_keys(sheet: Grid) -> Grid:
            sheets = tuple(map(with_keys, sheet.sheets))
            return dataclasses.replace(
                sheet, date_order=self.date_order, time_zone=self.time_zone, decimal=self.decimal, sheets=sheets
            )

        grid = next((each for each in (grid, *grid.alternatives) if not _lacking(each, wanted)), grid)
        if lacking := _lacking(grid, wanted):
            raise InputError(f"{grid.path}: '{lacking[0]}' cannot be read, since {grid.left_out[lacking[0]]}")
        grid = on_fitting_sheet(with_keys(grid), wanted)
        return rows_where(find_layout(grid), self.where) if self.where else grid


Treatment = Literal["mean", "keep", "missing"]
Service = Literal["ecb", "fred"]


Formula = Annotated[Expression, PlainValidator(parse_expression)]


class Calendar(Section):
    """Which vintages a recipe builds, and the day of each. A vintage holds what was published up to its day."""

    first: Annotated[int | None, quarter_or("earliest")] = None  # The first vintage, or the `earliest` in the files.
    last: Annotated[int | None, quarter_or("latest")] = None  # The last vintage, or the `latest` that is complete.
    month: Literal[1, 2, 3] = 3  # The month of its quarter in which each vintage is taken.
    day: int | None = Field(default=None, ge=1, le=28)  # The day of that month; by default the last.
    release_days: list[dt.date] = Field(default_factory=list)  # Dates that replace the usual day in their quarters.

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.first is not None and self.last is not None and self.first > self.last:
            raise ValueError("`first` is after `last`. Swap them.")
        return self

    def day_of(self, vintage: int) -> dt.date:
        """Return the day up to which a vintage holds what was published."""
        end = last_day(3 * vintage + self.month - 1)
        listed = (day for day in self.release_days if month_of(day) // 3 == vintage)
        return max(listed, default=end.replace(day=self.day or end.day))


class Source(Reading):
    """One raw file, or a pattern that matches a file per release; and the service or the address that has it."""

    file: str  # The path of the file, or a pattern such as `rtd/quarterly_*.csv`.
    first_quarter: Quarter | None = None  # The quarter of the first row, in a file without dates.
    published: Quarter | None = None  # The vintage from which a file of one release is real time; by default never.
    unrevised: bool = False  # The series is never revised, like a market rate, so one release serves as real time.
    survey: bool = False  # The rows or the files are the rounds of a survey.
    calendar: str | None = None  # The source that says when each round of a survey was published.
    published_after: Delay | None = None  # How far into its quarter a round comes out, if no calendar dates it.
    origin: str = ""  # Where to get the file, in words that are shown when it is missing.
    service: Service | None = None  # The service from which `fetch` downloads the series.
    key: str | None = None  # The key of the series at that service.
    url: WebAddress | None = None  # The address from which `fetch` downloads a plain file.
    save_as: str | None = None  # Where the download goes, if not to `file`. It is read if `file` matches nothing.
    monthly_files: MonthlyFiles | None = None  # Where `fetch` gets a file per month, into the folder `save_as`.
    stand_in: str | None = None  # A poorer file that is read, with a warning, while the proper one is missing.

    @property
    def download(self) -> str | None:
        """The path under which `fetch` saves it, or None if it cannot be downloaded."""
        return (self.save_as or self.file) if self.service or self.url or self.monthly_files else None

    @model_validator(mode="after")
    def _is_dated_once(self) -> Self:
        for key in ("calendar", "published_after"):
            if getattr(self, key) is not None and not self.survey:
                raise ValueError(f"`{key}` dates the rounds of a survey. Add `survey: true`, or remove it.")
        for key in ("published", "unrevised", "releases"):
            if getattr(self, key) and self.survey:
                raise ValueError(f"a survey is dated by its rounds, and so takes no `{key}`. Remove it.")
        return self

    @model_validator(mode="after")
    def _can_be_fetched(self) -> Self:
        if (self.service is None) != (self.key is None):
            raise ValueError("`service` and `key` go together. Give both, or neither.")
        # A wildcard would also lose the ECB's withdrawals.
        if self.key is not None and not re.fullmatch(r"\w+(\.\w+)*", self.key, re.ASCII):
            raise ValueError(f"'{self.key}' is not the key of one series. Give it in full, without wildcards.")
        if len(ways := [key for key in ("service", "url", "monthly_files") if getattr(self, key)]) > 1:
            raise ValueError(f"has both `{ways[0]}` and `{ways[1]}`. Keep one.")
        if self.save_as is not None and self.download is None:
            raise ValueError("`save_as` names a download. Add `url` or `service`, or remove it.")
        if self.download is not None and not re.fullmatch(r"(\w[\w.-]*/)*\w[\w.-]*", self.download):
            remedy = f"Give a plain relative path, not '{self.download}'."
            raise ValueError(f"a download is saved inside the data folder. {remedy}")
        return self


class Pick(Section):
    """Where a series comes from. A series may list several entries, and the first whose `vintages` fit is used."""

    source: str  # The name of one of the recipe's sources.
    column: Annotated[StrictInt, Field(ge=0)] | str | None = None  # The column to read, by name or position from 0.
    formula: Formula | None = None  # A formula over the file's columns, in place of `column`.
    vintages: Quarters | None = None  # The vintages that this entry serves; by default all.
    # How many quarters each vintage lacks. A file of one release needs this or `months`.
    lag: Schedule[Annotated[int, Field(ge=0)]] = Field(default_factory=dict)
    # How many months of the vintage's own quarter may stand for that quarter in a monthly series; by default none.
    months: Schedule[Annotated[int, Field(ge=0, le=3)]] = Field(default_factory=dict)
    aggregate: Aggregate = "mean"  # How three months become a quarter.
    missing_month: MissingMonth = "drop"  # Whether to drop the quarter of a skipped month, or interpolate the month.

    @model_validator(mode="after")
    def _has_one_meaning(self) -> Self:
        if self.formula and self.column is not None:
            raise ValueError("has both `column` and `formula`. Keep one.")
        return self

    @property
    def columns(self) -> Sequence[str | int | None]:
        return self.formula.names if self.formula else [self.column]


class IndicatorPick(IndicatorKeys):
    """Monthly indicators from one source. A single series takes the name of its entry, and several keep their own."""

    source: str  # The name of one of the recipe's sources. Its `file` may also be a folder or an archive.
    calendar: str | None = None  # For a table without vintages, the source that says when each month was published.

    @model_validator(mode="before")
    @classmethod
    def _in_full(cls, content: Any) -> Any:
        """Take a source's name alone, and `column` as a series has it."""
        if isinstance(content, dict) and "columns" not in content:
            return {"columns" if key == "column" else key: value for key, value in content.items()}
        return {"source": content} if isinstance(content, str) else content


def _named_entries(value: Any) -> Any:
    """Take the names of sources in place of entries."""
    names = [value] if isinstance(value, str) else value
    return {name: name for name in names} if isinstance(names, list) and all(type(x) is str for x in names) else value


class History(Section):
    """Older data, which extend each vintage back before the quarter `link`."""

    link: Schedule[Quarter]  # The first quarter that is taken from the recent series.
    source: Schedule[str]  # The source that holds the older data.
    series: dict[str, Formula]  # For each series that is extended, a formula over the columns of that source.


class Outliers(Section):
    """Quarters of one observable that are replaced by the mean of the others, left out, or kept."""

    quarters: Quarters  # The quarters that are outliers.
    treatment: Treatment = "mean"  # Whether they become the mean of the other quarters, are kept, or are missing.
    mean_from: Quarter | None = None  # The first quarter that enters this mean; by default the first of all.


class RecipeFile(Section):
    """A recipe says which raw files make each vintage, and how their series become observables."""

    description: str = ""  # What the data are, in words.
    vintages: Calendar = Calendar()  # Which vintages to build, and the day of each.
    sources: dict[str, Source]  # The raw files, each under a name of your choice.
    # The raw series by name, each with the source and the column that it comes from.
    series: dict[str, Annotated[list[Pick], BeforeValidator(lambda x: x if isinstance(x, list) else [x])]]
    # Monthly indicators for nowcasts. Only a study that has a nowcaster needs their files.
    indicators: Annotated[dict[str, IndicatorPick], BeforeValidator(_named_entries)] = Field(default_factory=dict)
    history: History | None = None  # Older data that extend each vintage backwards.
    observables: dict[str, Formula] = Field(min_length=1)  # Each observable as a formula over the series.
    demean: dict[str, Quarter] = Field(default_factory=dict)  # Observables that lose their mean since a quarter.
    outliers: dict[str, Outliers] = Field(default_factory=dict)  # The outliers of each observable that has some.
    labels: dict[str, Label] = Field(default_factory=dict)  # Names and units in reports, by observable or indicator.

    def pick(self, series: str, vintage: int) -> Pick | None:
        """Return the first of a series' entries that serves this vintage, or None."""
        return next((pick for pick in self.series[series] if pick.vintages is None or vintage in pick.vintages), None)

    def picks(self) -> list[Pick]:
        """Return the entries of all the series."""
        return [pick for own in self.series.values() for pick in own]

    def sources_of_indicators(self) -> set[str]:
        """Return the sources that the indicators need."""
        return {name for pick in self.indicators.values() for name in (pick.source, pick.calendar) if name}

    def sources_of_observables(self) -> list[str]:
        """Return the sources, except those that serve only the indicators."""
        quarterly = {pick.source for pick in self.picks()} | {source.calendar for source in self.sources.values()}
        monthly = self.sources_of_indicators() - quarterly - set(self.history.source.values() if self.history else ())
        return [name for name in self.sources if name not in monthly]

    def columns_of(self, source: str) -> list[str | int | None]:
        """Return the columns that the series and the history take from a source."""
        picks = [pick for pick in self.picks() if pick.source == source]
        older = self.history.series.values() if self.history and source in self.history.source.values() else ()
        return [*(column for pick in picks for column in pick.columns), *(name for x in older for name in x.names)]


@dataclass(frozen=True)
class Recipe:
    """A recipe's settings, and its file for errors to point into."""

    document: Document = field(compare=False)
    settings: RecipeFile


def load_recipe(path: Path) -> Recipe:
    """Read a recipe. Raises InputError if a key is wrong, or if a name in it refers to nothing."""
    document = read_document(path)
    settings = document.validate(RecipeFile)
    for keys, name, kind, known in _references(settings):
        if name not in known:
            raise document.error(keys, f"'{name}' is not among the {kind}. {suggest(name, known)}")
    return Recipe(document, settings)


def _references(recipe: RecipeFile) -> Iterator[tuple[tuple[str | int, ...], str, str, Mapping[str, Any]]]:
    """Yield each name that refers to another part of the recipe: its keys, the name, its kind and the known names."""
    for name, picks in recipe.series.items():
        for k, pick in enumerate(picks):
            yield ("series", name, k, "source"), pick.source, "sources", recipe.sources
    for name, source in recipe.sources.items():
        if source.calendar is not None:
            yield ("sources", name, "calendar"), source.calendar, "sources", recipe.sources
    for name, entry in recipe.indicators.items():
        for key, source_name in (("source", entry.source), ("calendar", entry.calendar)):
            if source_name is not None:
                yield ("indicators", name, key), source_name, "sources", recipe.sources
    for name, formula in recipe.observables.items():
        for used in formula.names:
            yield ("observables", name), used, "series", recipe.series
    labels = {} if recipe.indicators else recipe.labels  # the indicators' names are known only from their files
    for section, names in (("outliers", recipe.outliers), ("demean", recipe.demean), ("labels", labels)):
        for name in names:
            yield (section, name), name, "observables", recipe.observables
    if recipe.history:
        for name in recipe.history.source.values():
            yield ("history", "source"), name, "sources", recipe.sources
        for name in recipe.history.series:
            yield ("history", "series", name), name, "series", recipe.series


def _lacking(grid: Grid, wanted: Sequence[str | int | None]) -> list[str]:
    """Return the wanted series that a MATLAB file has but this table of it leaves out. `Y` may stand beside `y`."""
    absent = {str(name).lower() for name in wanted if grid.left_out and name not in grid.rows[0]}
    return [name for name in grid.left_out if name.lower() in absent]
