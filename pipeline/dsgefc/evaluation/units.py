"""Forecasts that seem to be in other units than their outcomes."""

from collections.abc import Iterator

import pandas as pd

_FEWEST = 8  # forecasts
_RESCALED = 2.5  # below the factor between quarterly and annual rates


def unit_doubts(scores: pd.DataFrame) -> Iterator[str]:
    """A sentence for each model and variable whose forecasts are, on average, a multiple of the outcomes or a fraction.

    The mean error must also exceed the outcomes' standard deviation, since any ratio can arise near a mean of zero.
    """
    for (model, variable), rows in scores.dropna(subset=["actual", "error"]).groupby(["model", "variable"]):
        actual, error = rows["actual"].mean(), rows["error"].mean()
        small, large = sorted([abs(actual), abs(actual - error)])
        if rows["target"].nunique() >= _FEWEST and large > _RESCALED * small and abs(error) > rows["actual"].std():
            yield (
                f"the forecasts of '{variable}' by '{model}' average {actual - error:.3g}, and their outcomes "
                f"{actual:.3g}. Are they in the same units?"
            )
