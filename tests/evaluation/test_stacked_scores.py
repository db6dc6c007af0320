"""`score` takes the forecasts that are stated alike at once, and must give each the scores that it has alone."""

import numpy as np
import pandas as pd
import pytest

from dsgefc.evaluation.scores import score
from dsgefc.forecasting.stated import StatedForecasts, stacked_forecasts

KINDS = [
    [("mean", 0.0)],
    [("mean", 0.0), ("sd", 0.0)],
    [("quantile", 0.1), ("quantile", 0.5), ("quantile", 0.9)],
    [("quantile", 0.2), ("quantile", 0.5), ("quantile", 0.8)],
    [("quantile", 0.1), ("quantile", 0.5), ("quantile", 0.9), ("mean", 0.0)],
    [("draw", float(k)) for k in range(4)],
    [("draw", float(k)) for k in range(7)],
]


def test_a_stack_of_forecasts_has_the_scores_of_each(rng):
    # Whole numbers make quantiles equal, and put outcomes on them.
    parts = [
        pd.DataFrame(kind, columns=["statistic", "level"]).assign(value=np.sort(rng.integers(1, 6, len(kind))) * 1.0)
        for kind in KINDS * 12
    ]
    rows = pd.concat(parts, keys=range(len(parts)), names=["horizon"]).reset_index(0).assign(variable="y")
    rows = rows.sample(frac=1, random_state=0)
    outcomes = rng.integers(0, 14, (len(parts), 1)) / 2
    stacks = list(stacked_forecasts(rows, rows["horizon"].to_numpy()))
    assert [len(numbers) for numbers, _ in stacks] == [12] * len(KINDS)
    for numbers, stack in stacks:
        together = pd.DataFrame(score(stack, outcomes[numbers], 2, rng), numbers)
        for number in numbers:
            alone = score(StatedForecasts(rows).at(number, ["y"]), outcomes[number], 2, rng)
            assert together.loc[number].to_dict() == pytest.approx(alone, abs=1e-12, nan_ok=True)
