"""Four-quarter and calendar-year growth, as percentage changes of the level that the quarterly rates imply."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.forecasting.order_statistics import quantiles
from dsgefc.forecasting.sample import Sample

_LOOK_BACK = 7  # a calendar year's growth reaches back to the second quarter of the year before


def annual_growth(
    paths: Floats, sample: Sample, column: int, probabilities: Sequence[float]
) -> Iterator[tuple[str, int, list[Any]]]:
    """Yield (measure, last quarter, [mean, sd, quantiles...]) from paths[path, horizon] of one variable's 100 Δ ln."""
    first = sample.last + sample.first_horizon()
    past = np.concatenate([np.full(_LOOK_BACK, np.nan), sample.held[: first - sample.first, column]])[-_LOOK_BACK:]
    rates: list[Any] = [*past, *np.ascontiguousarray(paths.T)]
    for k in range(_LOOK_BACK, len(rates)):
        target = first + k - _LOOK_BACK
        if sample.steps_ahead(target - sample.last)[column] < 1:
            continue
        with np.errstate(over="ignore", invalid="ignore"):
            ratios = {"four_quarter": np.exp(sum(rates[k - 3 : k + 1]) / 100)}
            if target % 4 == 3:
                levels = [np.exp(sum(rates[k - 6 : k - 6 + n]) / 100) for n in range(8)]
                ratios["calendar_year"] = sum(levels[4:]) / sum(levels[:4])
            for measure, ratio in ratios.items():
                if not np.isnan(ratio).any():
                    growth = 100 * (ratio - 1)
                    yield measure, target, [growth.mean(), growth.std(), *quantiles(growth, probabilities)]
