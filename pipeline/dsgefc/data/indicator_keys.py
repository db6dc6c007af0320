"""The keys that say which monthly indicators to take from a file, and what is known of them."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator

from dsgefc.base.schema import Section, Unique
from dsgefc.data.vintage_days import Delay
from dsgefc.errors import suggest

# The numbers are those of FRED-MD (McCracken and Ng 2016). Growth is the change in the logarithm.
TRANSFORMATIONS = {
    "level": 1,
    "change": 2,
    "second change": 3,
    "log": 4,
    "growth": 5,
    "change of growth": 6,
    "change of percent change": 7,
}
OTHERWISE = "otherwise"


def _code(value: Any) -> int:
    words = " ".join(str(value).lower().replace("-", " ").replace("_", " ").split())
    known = TRANSFORMATIONS | {"log change": TRANSFORMATIONS["growth"]} | {str(x): x for x in TRANSFORMATIONS.values()}
    if words not in known:
        raise ValueError(f"'{value}' is no transformation. {suggest(words, TRANSFORMATIONS)}")
    return known[words]


def _by_name(value: Any) -> Any:
    return value if isinstance(value, dict) else {OTHERWISE: value}


Transformation = Annotated[int, PlainValidator(_code)]


class IndicatorKeys(Section):
    """The keys that a study's `data.indicators` and a recipe's `indicators` share."""

    columns: Unique[str] = Field(default_factory=list)  # The series to take from the files; by default all.
    rename: dict[str, str] = Field(default_factory=dict)  # New names for those series, as `{old: new}`.
    # For a table without vintages, how long after its end a month is published: one time such as `15 days`, or one
    # by series, by month or `otherwise`. By default it is inferred from where each series ends.
    published_after: Annotated[dict[str, Delay], BeforeValidator(_by_name)] = Field(default_factory=dict)
    # How a nowcaster transforms the series: one of `level`, `change`, `growth` and FRED-MD's other codes, or one by
    # series. By default the publisher's code decides, or else the data.
    transformations: Annotated[dict[str, Transformation], BeforeValidator(_by_name)] = Field(default_factory=dict)
