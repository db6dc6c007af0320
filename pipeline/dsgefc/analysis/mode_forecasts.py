"""The forecast under each mode of a posterior, and whether it differs between them."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.estimation.draws import DRAW_MODES, MODES
from dsgefc.forecasters.from_data import DataForecaster, Predicting
from dsgefc.forecasting.sample import Sample
from dsgefc.forecasting.settings import Forecast
from dsgefc.forecasting.summary import summary
from dsgefc.work import Address, Artifact, Work, Workspace

FEWEST_DRAWS = 30  # stored ones, for a mode to get a forecast
MATERIAL, ERRORS = 0.2, 3  # see `differs`

_BATCHES = 10
_PATHS_PER_DRAW, _FEWEST_PATHS = 20, 3000  # they serve only to measure the Monte Carlo error
_BAND_IN_SDS = 3.29  # the width of a normal distribution's 90% band


@dataclass(frozen=True)
class PredictingByMode(Work):
    """p(y(T+h) | data, mode k) = ∫ p(y(T+h) | θ, data) p(θ | data, mode k) dθ, for each mode with enough draws.

    Weighted by the modes' shares, these add up to the ordinary forecast. They divide its number of draws equally, so
    that they cost about as much, and a light mode is measured as well as a heavy one.
    """

    kind = "mode_forecast"
    causes: ClassVar = {"forecaster": "model", "sample": "data"}

    forecaster: DataForecaster
    posterior: Address
    sample: Sample
    horizon: int
    draws: int
    seed: int

    def compute(self, workspace: Workspace) -> Artifact:
        """Without a table unless the posterior has several modes, which nobody knows when the work is planned."""
        estimates = workspace.tables(self.posterior)
        if DRAW_MODES not in estimates or len(estimates[MODES]) < 2:
            return Artifact({})
        labels, shares = estimates[DRAW_MODES]["mode"].to_numpy(), estimates[MODES].set_index("mode")["share"]
        modes, parts = [mode for mode in shares.index if (labels == mode).sum() >= FEWEST_DRAWS], []
        for done, mode in enumerate(modes):
            workspace.progress(done / len(modes))
            own = estimates["draws"][labels == mode].reset_index(drop=True)
            count = min(max(self.draws // len(modes), FEWEST_DRAWS), len(own))
            # Newer data may rule out all of a mode's draws. The ordinary forecast then leaves them out too.
            with contextlib.suppress(ComputationError):
                parts.append(self._forecast({**estimates, "draws": own}, count).assign(mode=mode, share=shares[mode]))
        return Artifact({"mode_forecasts": pd.concat(parts, ignore_index=True)} if parts else {})

    def _forecast(self, estimates: Mapping[str, pd.DataFrame], draws: int) -> pd.DataFrame:
        variables, paths = self.forecaster.variables, draws * max(_PATHS_PER_DRAW, math.ceil(_FEWEST_PATHS / draws))
        settings = Forecast(horizon=self.horizon, draws=draws, paths=paths)
        ordinary = Predicting(self.forecaster, self.posterior, self.sample, settings, self.seed)
        prediction, cells = ordinary.predict(_OnePosterior(estimates)), self.sample.open_cells(variables, self.horizon)
        table = summary(cells, lambda horizon, name: prediction.predictive.at(horizon, [name]))
        places = table["horizon"] - self.sample.first_horizon(), table["variable"].map(variables.index)
        errors = {name: error[places] for name, error in _standard_errors(prediction.paths).items()}
        return table.drop(columns=["conditioned", "steady_state"]).assign(**errors, draws=prediction.draws)


@dataclass(frozen=True)
class _OnePosterior:
    """Stands in for the store, so that a forecaster takes one mode for the whole posterior."""

    estimates: Mapping[str, pd.DataFrame]

    def facts(self, address: Address) -> dict[str, Any]:
        return {}

    def table(self, address: Address, name: str) -> pd.DataFrame:
        return self.estimates[name]

    def tables(self, address: Address) -> dict[str, pd.DataFrame]:
        return dict(self.estimates)


def _standard_errors(paths: Floats) -> dict[str, Floats]:
    """Those of the mean and of the 90% band's ends, as [quarter, variable], from batches of paths[path, ...].

    The paths are in the order of the draws, so batches allow for the correlation of neighbouring draws. The paths'
    own noise is not in the forecast, which makes these errors somewhat too large.
    """
    batches = paths[: len(paths) // _BATCHES * _BATCHES].reshape(_BATCHES, -1, *paths.shape[1:]).astype(float)
    with np.errstate(over="ignore", invalid="ignore"):  # draws may explode
        low, high = np.quantile(batches, [0.05, 0.95], axis=1)
        statistics = {"mean_se": batches.mean(axis=1), "q05_se": low, "q95_se": high}
        return {name: x.std(axis=0, ddof=1) / math.sqrt(_BATCHES) for name, x in statistics.items()}


def differs(rows: pd.DataFrame) -> pd.Series:
    """Return which of one model's rows of `mode_forecasts` differ materially from those of the heaviest mode, 1.

    For x the mean or an end of the 90% band, and se its Monte Carlo error, that is where

        |x(k) - x(1)| > 0.2 σ + 3 sqrt(se(k)² + se(1)²).

    σ is the two forecasts' average standard deviation as their bands imply it, which explosive draws do not spoil.
    """
    cell = ["horizon", "variable"]
    heaviest = rows[cell].merge(rows[rows["mode"] == rows["mode"].min()], how="left", on=cell).set_axis(rows.index)
    sd = (rows["q95"] - rows["q05"] + heaviest["q95"] - heaviest["q05"]) / (2 * _BAND_IN_SDS)
    # A rate that is almost surely at its lower bound has a band without width, and only its tail moves the mean.
    sd = sd.where(sd > 0, sd.groupby([rows["mode"], rows["variable"]]).transform("max"))
    beyond = [
        (rows[x] - heaviest[x]).abs() > MATERIAL * sd + ERRORS * np.hypot(rows[f"{x}_se"], heaviest[f"{x}_se"])
        for x in ("mean", "q05", "q95")
    ]
    return pd.concat(beyond, axis=1).any(axis=1) & (sd > 0)
