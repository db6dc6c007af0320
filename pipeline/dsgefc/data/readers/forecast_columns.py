"""What the headings in a table of forecasts mean. One that could mean two things is refused."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from dsgefc.data.files.layout import Layout

DECIDE = "Rename it, or say what it is under `columns` (with `score`: --column)"

_MEANS = ("mean", "point", "forecast", "value")
_SDS = ("sd", "std", "stdev", "std_dev", "stddev", "standard deviation", "standard_deviation")
_PERCENT = re.compile(r"[qp]?_?(\d+(?:\.\d+)?) ?%")
_NUMBERED = re.compile(r"([qp]_?)?(\d*\.?\d+)")


class Statistic(NamedTuple):
    """What a column holds: `mean`, `sd`, `variance`, `quantile` or `draw`."""

    name: str
    level: float = 0.0  # a quantile's probability
    level_column: int | None = None  # or else where each row gives its probability, or the label of its draw


def statistics_of(layout: Layout) -> dict[int, Statistic]:
    """By column. Raises InputError if none holds forecasts."""
    value, draw, level = layout.find("value"), layout.find("draw", "path"), layout.find("quantile", "probability")
    if value is not None and (draw is not None or level is not None):
        return {value: Statistic("quantile", 0.0, level) if draw is None else Statistic("draw", 0.0, draw)}
    found = {column: Statistic("quantile", probability) for column, probability in _probabilities(layout).items()}
    if (mean := layout.find(*_MEANS)) is not None:
        found[mean] = Statistic("mean")
    if (sd := layout.find(*_SDS)) is not None:
        found[sd] = Statistic("sd")
    elif (variance := layout.find("variance")) is not None:
        found[variance] = Statistic("variance")
    if not found:
        message = "no column holds the forecasts. Call it mean (with sd), q05, q50 and so on, or value beside draw."
        raise layout.grid.error(layout.header, 0, message)
    return found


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
