"""What the headings in a table of forecasts mean. One that could mean two things is refused."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from dsgefc.data.files.dates import month_of, read_dates
from dsgefc.data.files.grid import Grid
from dsgefc.data.files.header import spelt
from dsgefc.data.files.layout import Layout
from dsgefc.data.files.spellings import looks_dated
from dsgefc.data.readers.forecast_layout import Keys
from dsgefc.errors import suggest

IGNORE = "ignore"  # under `columns`
DECIDE = "Rename it, or say what it is under `columns` (with `score`: --column)"

_MEANS = spelt("mean", "point", "forecast", "value", "obs_value", "point_forecast", "prediction")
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


def stated_in(
    grid: Grid, row: int, statistic: Statistic, value: float, draws: dict[str, float]
) -> tuple[str, float, float] | None:
    """Return the statistic, the level and the value that a row's number states, or None for a type that is not read.

    `draws` numbers the labels of the draws, and grows by any new one.
    """
    name, column = statistic.name, statistic.level_column
    if statistic.type_column is not None:
        if (word := str(grid.cell(row, statistic.type_column)).lower()) in _UNSCORED_TYPES:
            return None
        if not (name := _TYPES.get(word, "")):
            raise grid.error(row, statistic.type_column, f"'{word}' is no type of forecast. {suggest(word, _TYPES)}")
    if name == "variance":
        return "sd", 0.0, math.copysign(math.sqrt(abs(value)), value)
    if name not in ("draw", "quantile") or (column is None and statistic.type_column is None):
        return name, statistic.level, value
    if column is None:
        raise grid.error(row, statistic.type_column or 0, f"no column says which {name} this is. Add 'output_type_id'.")
    if name == "draw":
        return name, draws.setdefault(str(grid.cell(row, column)), float(len(draws))), value
    return name, grid.number(row, column), value


def statistics_of(layout: Layout, keys: Keys) -> dict[int, Statistic]:
    """By column. Raises InputError if none holds forecasts."""
    if keys.target is None and keys.horizon is None and (wide := _by_horizon(layout) or _by_target(layout)):
        return wide
    value, draw = layout.find("value"), layout.find("draw", "path", "sample")
    level = layout.find(*spelt("output_type_id", "quantile", "probability", "quantile_level"))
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
    if not (found := found or _by_variable(layout, keys)):
        message = "no column holds the forecasts. Call it mean (with sd), q05, q50 and so on, or value beside draw."
        raise layout.grid.error(layout.header, 0, message)
    return found


def _type_column(layout: Layout) -> int | None:
    """A column such as `type` may hold anything, so it counts only if it names some statistic."""
    if (column := layout.find("type", "statistic")) is not None:
        words = (str(layout.grid.cell(row, column)).lower() for row in layout.rows)
        column = column if any(word in _TYPES for word in words) else None
    return column if (own := layout.find(*spelt("output_type"))) is None else own


def _by_horizon(layout: Layout) -> dict[int, Statistic]:
    """Point forecasts under headings such as h0 and h1, or t and t+1."""
    found = {k: match for k, x in enumerate(layout.grid.labels(layout.header)) if (match := _HORIZON.fullmatch(x))}
    return {k: Statistic("mean", horizon=int((x[1] or x[2] or "0").replace(" ", ""))) for k, x in found.items()}


def _by_target(layout: Layout) -> dict[int, Statistic]:
    """Point forecasts under the dates of their targets."""
    cells = layout.grid.rows[layout.header]
    if not any(map(looks_dated, cells)):
        return {}
    columns = [k for k, x in enumerate(cells) if looks_dated(x) or str(x)[:1].isdigit()]
    targets = read_dates(layout.grid.row_as_column(layout.header), columns, 0)
    return {k: Statistic("mean", target=month_of(day) // 3) for k, day in zip(columns, targets, strict=True)}


def _by_variable(layout: Layout, keys: Keys) -> dict[int, Statistic]:
    """Point forecasts under the names of their variables, if no column gives those."""
    labels = layout.grid.labels(layout.header)
    others = [
        k for k, label in enumerate(labels) if label not in ("", IGNORE) and k not in (layout.period_column, *keys)
    ]
    columns = [k for k in others if keys.variable is None and not layout.holds_remarks(k)]
    return {column: Statistic("mean", variable=layout.names[column]) for column in columns}


def _probabilities(layout: Layout) -> dict[int, float]:
    """Of the columns of quantiles. Those without a percent sign are read together, in one unit."""
    labels = dict(enumerate(layout.grid.labels(layout.header)))
    found = {k: float(match[1]) / 100 for k, label in labels.items() if (match := _PERCENT.fullmatch(label))}
    found |= {k: 0.5 for k, label in labels.items() if label == "median"}
    numbered = {k: match for k, label in labels.items() if (match := _NUMBERED.fullmatch(label))}
    # A bare whole number may be a horizon or a year, so it counts only beside one that is plainly a quantile.
    if not any(match[1] or 0 < float(match[2]) < 1 for match in numbered.values()):
        return found
    if (levels := _in_one_unit({k: match[2] for k, match in numbered.items()})) is None:
        first = min(numbered)
        message = (
            f"'{layout.names[first]}' could be a percentile, a decile or a quartile, or count in thousandths. "
            f"{DECIDE}, as a percentage such as 25%."
        )
        raise layout.grid.error(layout.header, first, message)
    return found | levels


def _in_one_unit(digits: Mapping[int, str]) -> dict[int, float] | None:
    """0.05 and 0.95; 0.5, 2.5 and 97.5; 5 and 95; or 025, 50 and 975. None if the digits leave the unit open."""
    numbers = {column: float(text) for column, text in digits.items()}
    if all("." in digits[column] and number < 1 for column, number in numbers.items()):
        return numbers
    is_upper = max(numbers.values()) >= 50
    if any("." in text for text in digits.values()):
        return {column: number / 100 for column, number in numbers.items()} if is_upper else None
    lengths, longest = {len(text) for text in digits.values()}, [float(x) for x in digits.values() if len(x) > 2]
    # Such as q1 to q9, and q005, q050, q095.
    if (1 in lengths and not is_upper) or 100 in longest or (lengths == {3} and 50 <= max(longest) < 100):
        return None
    return {column: number / 10 ** max(len(digits[column]), 2) for column, number in numbers.items()}
