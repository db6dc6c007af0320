"""Whether the numbers that a file gives for one forecast make a distribution."""

from itertools import pairwise

from dsgefc.data.files.grid import Grid
from dsgefc.data.readers.forecast_columns import IGNORE

Stated = dict[tuple[str, float], tuple[int, int, float]]  # one forecast: by statistic and level, row, column and value


def settle(grid: Grid, own: Stated) -> None:
    """Drop from a forecast, in place, what adds nothing. Raises InputError if the rest makes no distribution."""
    _place_median(own)
    _drop_lone_median(grid, own)
    _require_distribution(grid, own)


def _place_median(own: Stated) -> None:
    """A forecast hub's row of the type `median` is a quantile beside others, and by itself a point."""
    if (median := own.pop(("median", 0.0), None)) is None:
        return
    if any(statistic in ("quantile", "sd") for statistic, _ in own):
        own.setdefault(("quantile", 0.5), median)
    elif not own:
        own["mean", 0.0] = median


def _drop_lone_median(grid: Grid, own: Stated) -> None:
    """Beside a mean and a standard deviation, it adds nothing to a normal distribution, or else contradicts it."""
    if own.keys() == {("mean", 0.0), ("sd", 0.0), ("quantile", 0.5)}:
        row, column, median = own.pop(("quantile", 0.5))
        if abs(median - own["mean", 0.0][2]) > 0.05 * abs(own["sd", 0.0][2]):
            message = (
                f"the median differs from the mean, so this is no normal distribution. Add quantiles, or `{IGNORE}` "
            )
            raise grid.error(row, column, message + "it under `columns` (with `score`: --column).")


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
    if (sd := own.get(("sd", 0.0))) and not quantiles and (sd[2] <= 0 or ("mean", 0.0) not in own):
        raise grid.error(*sd[:2], "a standard deviation must be positive, and have a mean beside it. Correct it.")
