"""The `data` section of a study."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from dsgefc.data.files.arrangement import parse_range
from dsgefc.data.indicator_keys import IndicatorKeys
from dsgefc.data.recipe import Formula, Reading, Treatment
from dsgefc.data.releases import Aggregate
from dsgefc.quarters import parse_quarter

_LONGEST_LAG = 40


def _lags(value: Any) -> int | dict[str, int]:
    for lag in value.values() if isinstance(value, dict) else [value]:
        if type(lag) is not int or not 0 <= lag <= _LONGEST_LAG:
            remedy = f"Give a whole number of quarters up to {_LONGEST_LAG}, or one per observable."
            raise ValueError(f"'{lag}' is no lag. {remedy}")
    return value


def _first_quarter(value: Any) -> int | str:
    return "unknown" if str(value).lower() == "unknown" else parse_quarter(value)


def _cell_range(text: str) -> str:
    parse_range(text)
    return text


class IndicatorFile(Reading, IndicatorKeys):
    """A study's own monthly indicators, with the keys that say how to read them."""

    file: str  # A table, an archive, a folder or a pattern, beside the study or under --data.
    calendar: str | None = None  # For a table without vintages, a file that says when each month was published.
    unrevised: bool = False  # The series are never revised, like market rates, so one release serves as real time.


def _as_entries(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    return [{"file": entry} if isinstance(entry, str) else entry for entry in entries]


class Data(Reading):
    """The data of a study: a recipe, or one file with the keys that say how to read it."""

    recipe: str | None = None  # A recipe that builds the vintages from several files: a path or a bundled name.
    file: str | None = None  # The one data file, beside the study or under --data.
    # For a file without vintages, how many quarters each vintage lacks: one number or one per observable; by default 1.
    publication_lag: Annotated[int | dict[str, int] | None, PlainValidator(_lags)] = None
    # The quarter of the first row in a file without dates, or `unknown` to number the rows from 2000Q1.
    first_quarter: Annotated[int | Literal["unknown"] | None, PlainValidator(_first_quarter)] = None
    rename: dict[str, str] = Field(default_factory=dict)  # New names for the file's columns, as `{old: new}`.
    range: Annotated[str, AfterValidator(_cell_range)] | None = None  # The cells to read, such as B2:H120.
    aggregate: Aggregate = "mean"  # How three months of a monthly series become a quarter.
    observables: dict[str, Formula] = Field(default_factory=dict)  # Observables that are formulas over the columns.
    outliers: Treatment | None = None  # Overrides the treatment of the outliers that the recipe names.
    # Monthly indicators for nowcasts: a file with the columns vintage, month, variable and value, or in any layout
    # that `file` takes; or a file with keys, or a list of files. They are added to those of a recipe.
    indicators: Annotated[list[IndicatorFile], BeforeValidator(_as_entries)] = Field(default_factory=list)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.recipe is None) == (self.file is None):
            raise ValueError("needs either `recipe` or `file`. Give exactly one.")
        file_keys = sorted(self.model_fields_set - {"recipe", "outliers", "indicators"})
        if self.recipe and file_keys:
            raise ValueError(f"`{file_keys[0]}` goes with `file`, not with a recipe. Remove it.")
        if self.file and self.outliers:
            raise ValueError("`outliers` goes with a recipe, which names them. Remove it.")
        return self
