"""Which statistic each column of a table of forecasts holds, and whether a forecast's numbers make a distribution.

A heading that could mean two things is refused.
"""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import with_spaces
from dsgefc.data.files.layout import Layout
from dsgefc.data.files.spellings import looks_dated
from dsgefc.data.forecast_files.layout import KeyColumns
from dsgefc.errors import suggest

IGNORE = "ignore"  # the name that `columns` gives to a column that is not to be read
RENAME_REMEDY = "Rename it, or say what it is under `columns` (with `score`: --column)"

_MEANS = with_spaces("mean", "point", "forecast", "value", "obs_value", "point_forecast", "prediction", "gdp_nowcast")
_SDS = ("sd", "std", "stdev", "std_dev", "stddev", "standard deviation", "standard_deviation")
# What a row holds, by its type in the layout of the forecast hubs.
_TYPES = {"quantile": "quantile", "sample": "draw", "draw": "draw", "mean": "mean", "point": "mean", "median": "median"}
_TYPES |= {"sd": "sd", "variance": "variance"}
_UNSCORED_TYPES = ("cdf", "pmf")
_HORIZON = re.compile(r"(?:h|horizon)[ _=]?([+-]?\d{1,2})|[tq] ?([+-] ?\d{1,2})|t|nowcast")
_PERCENT = re.compile(r"[qp]?_?(\d+(?:\.\d+)?) ?%")
_NUMBERED = re.compile(r"([qp]_?)?(\d*\.?\d+)")


class Statistic(NamedTuple):
    """What a column holds: `mean`, `sd`, `variance`, `quantile` or `draw`."""

    name: str
    level: float = 0.0  # a quantile's probability
    level_column: int | None = None  # or else where each row gives its probability, or the label of its draw
    type_column: int | None = None  # where each row says which statistic it holds
    # In a wide table, the heading gives one of these.
    horizon: int | None = None
    target: int | None = None
    variable: str = ""


class Number(NamedTuple):
    """A number with its place in the table."""

    row: int
    column: int
    value: float


Stated = dict[tuple[str, float], Number]  # the numbers of one forecast, by statistic and level


def statistics_of(layout: Layout, keys: KeyColumns) -> dict[int, Statistic]:
    """Return the statistic of each column that holds forecasts. Raises InputError if no column does."""
    if keys.target is None and keys.horizon is None and (wide := _by_horizon(layout) or _by_target(layout)):
        return wide
    value, draw = layout.find("value"), layout.find("draw", "path", "sample")
    level = layout.find(*with_spaces("output_type_id", "quantile", "probability", "quantile_level"))
    if value is not None and (kind := _type_column(layout)) is not None:
        return {value: Statistic("", 0.0, draw if level is None else level, kind)}
    if value is not None and (draw is not None or level is not None):
        return {value: Statistic("quantile", 0.0, level) if draw is None else Statistic("draw", 0.0, draw)}
    found = {column: Statistic("quantile", probability) for column, probability in _probabilities(layout).items()}
    if (mean := layout.find(*_MEANS)) is not None:
        found[mean] = Statistic("mean")
    if (sd := layout.find(*_SDS)) is not None:
        found[sd] = Statistic("sd")
    elif (variance := layout.find("variance")) is not None:
        found[variance] = Statistic("variance")
    found = found or _by_variable(layout, keys)
    if not found:
        message = "no column holds the forecasts. Call it mean (with sd), q05, q50 and so on, or value beside draw."
        raise layout.grid.error(layout.header, 0, message)
    return found


def stated_in(
    grid: Grid, row: int, statistic: Statistic, value: float, draws: dict[str, float]
) -> tuple[str, float, float] | None:
    """Return the statistic, the level and the value that a row's number states, or None for a type that is not read.

    `draws` numbers the labels of the draws, and grows by any new one.
    """
    name, column = statistic.name, statistic.level_column
    if statistic.type_column is not None:
        word = str(grid.cell(row, statistic.type_column)).lower()
        if word in _UNSCORED_TYPES:
            return None
        if word not in _TYPES:
            raise grid.error(row, statistic.type_column, f"'{word}' is no type of forecast. {suggest(word, _TYPES)}")
        name = _TYPES[word]
    if name == "variance":
        return "sd", 0.0, math.copysign(math.sqrt(abs(value)), value)
    if name not in ("draw", "quantile") or (column is None and statistic.type_column is None):
        return name, statistic.level, value
    if column is None:
        raise grid.error(row, statistic.type_column or 0, f"no column says which {name} this is. Add 'output_type_id'.")
    if name == "draw":
        return name, draws.setdefault(str(grid.cell(row, column)), float(len(draws))), value
    return name, grid.number(row, column), value


def tidy_and_check(grid: Grid, own: Stated) -> None:
    """Drop from a forecast, in place, what adds nothing. Raises InputError if the rest makes no distribution."""
    _place_median(own)
    _drop_lone_median(grid, own)
    _require_distribution(grid, own)


def _type_column(layout: Layout) -> int | None:
    """Return the column that names each row's statistic. One headed `type` counts only if it names a known one."""
    if (column := layout.find(*with_spaces("output_type"))) is not None:
        return column
    column = layout.find("type", "statistic")
    return column if column is not None and any(text.lower() in _TYPES for text in layout.texts(column)) else None


def _by_horizon(layout: Layout) -> dict[int, Statistic]:
    """Find point forecasts under headings such as h0 and h1, or t and t+1."""
    found = _matches(layout, _HORIZON)
    return {k: Statistic("mean", horizon=int((x[1] or x[2] or "0").replace(" ", ""))) for k, x in found.items()}


def _by_target(layout: Layout) -> dict[int, Statistic]:
    """Find point forecasts under the dates of their targets."""
    cells = layout.grid.rows[layout.header]
    if not any(map(looks_dated, cells)):
        return {}
    columns = [k for k, x in enumerate(cells) if looks_dated(x) or str(x)[:1].isdigit()]
    targets = read_dates(layout.grid.row_as_column(layout.header), columns, 0)
    return {k: Statistic("mean", target=month_of(day) // 3) for k, day in zip(columns, targets, strict=True)}


def _by_variable(layout: Layout, keys: KeyColumns) -> dict[int, Statistic]:
    """Find point forecasts under the names of their variables, unless a column names the variables."""
    taken = (layout.period_column, *keys)
    others = [k for k, label in enumerate(layout.labels) if label not in ("", IGNORE) and k not in taken]
    columns = [k for k in others if keys.variable is None and not layout.holds_remarks(k)]
    return {column: Statistic("mean", variable=layout.names[column]) for column in columns}


def _matches(layout: Layout, pattern: re.Pattern[str]) -> dict[int, re.Match[str]]:
    return {k: match for k, match in enumerate(map(pattern.fullmatch, layout.labels)) if match}


def _probabilities(layout: Layout) -> dict[int, float]:
    """Return the probability of each column of quantiles. Headings without a percent sign share one unit."""
    found = {k: float(match[1]) / 100 for k, match in _matches(layout, _PERCENT).items()}
    found |= {k: 0.5 for k, label in enumerate(layout.labels) if label == "median"}
    numbered = _matches(layout, _NUMBERED)
    # A bare whole number may be a horizon or a year, so it counts only beside one that is plainly a quantile.
    if not any(match[1] or 0 < float(match[2]) < 1 for match in numbered.values()):
        return found
    if (levels := _in_one_unit({k: match[2] for k, match in numbered.items()})) is None:
        first = min(numbered)
        message = (
            f"'{layout.names[first]}' could be a percentile, a decile or a quartile, or count in thousandths. "
            f"{RENAME_REMEDY}, as a percentage such as 25%."
        )
        raise layout.grid.error(layout.header, first, message)
    return found | levels


def _in_one_unit(digits: Mapping[int, str]) -> dict[int, float] | None:
    """Return the probabilities that the headings' digits mean, or None if their unit is open.

    Known series are like 0.05 and 0.95; 0.5, 2.5 and 97.5; 5 and 95; or 025, 50 and 975.
    """
    numbers = {column: float(text) for column, text in digits.items()}
    if all("." in digits[column] and number < 1 for column, number in numbers.items()):
        return numbers
    is_upper = max(numbers.values()) >= 50
    if any("." in text for text in digits.values()):
        return {column: number / 100 for column, number in numbers.items()} if is_upper else None
    lengths = {len(text) for text in digits.values()}
    longest = [float(text) for text in digits.values() if len(text) > 2]
    # The unit is open for q1 to q9, and for q005, q050 and q095.
    if (1 in lengths and not is_upper) or 100 in longest or (lengths == {3} and 50 <= max(longest) < 100):
        return None
    return {column: number / 10 ** max(len(digits[column]), 2) for column, number in numbers.items()}


def _place_median(own: Stated) -> None:
    """A forecast hub's row of the type `median` is a quantile beside others, and by itself a point."""
    if (median := own.pop(("median", 0.0), None)) is None:
        return
    if any(statistic in ("quantile", "sd") for statistic, _ in own):
        own.setdefault(("quantile", 0.5), median)
    elif not own:
        own["mean", 0.0] = median


def _drop_lone_median(grid: Grid, own: Stated) -> None:
    """Beside a mean and a standard deviation, a median adds nothing to a normal distribution, or contradicts it."""
    if own.keys() == {("mean", 0.0), ("sd", 0.0), ("quantile", 0.5)}:
        row, column, median = own.pop(("quantile", 0.5))
        if abs(median - own["mean", 0.0].value) > 0.05 * abs(own["sd", 0.0].value):
            remedy = f"Add quantiles, or `{IGNORE}` it under `columns` (with `score`: --column)."
            message = f"the median differs from the mean, so this is no normal distribution. {remedy}"
            raise grid.error(row, column, message)


def _require_distribution(grid: Grid, own: Stated) -> None:
    quantiles = sorted((level, *cell) for (statistic, level), cell in own.items() if statistic == "quantile")
    for level, row, column, _ in quantiles:
        if not 0 < level < 1:
            raise grid.error(row, column, f"its probability is {level:g}. Give one between 0 and 1.")
        if len(quantiles) < 2:
            raise grid.error(row, column, "one quantile makes no distribution. Add another, or call it 'point'.")
    for (*_, lower), (_, row, column, upper) in pairwise(quantiles):
        if upper < lower:
            raise grid.error(row, column, "this quantile is below the one before it. Correct them.")
    sd = own.get(("sd", 0.0))
    if sd and not quantiles and (sd.value <= 0 or ("mean", 0.0) not in own):
        message = "a standard deviation must be positive, and have a mean beside it. Correct it."
        raise grid.error(sd.row, sd.column, message)
