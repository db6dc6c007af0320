"""Prior and posterior predictive checks: the data's moments, against those of samples that the model simulates."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Bools, Floats
from dsgefc.base.hashing import generator
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.estimation.result import parameter_draws
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.economies import simulated_batches
from dsgefc.forecasting.inputs import Sample
from dsgefc.model.priors import FLAT
from dsgefc.products.product import Product, Task, plan_task
from dsgefc.products.responses import Responses
from dsgefc.statespace.roots import stationary_sd

LAGS = 4
_BURN_IN = 200  # quarters from the steady state, after which a root of 0.99 has 98% of its variance
_FEWEST_QUARTERS = 3 * LAGS  # of a series, for its moments to be checked
_CELLS = ["moment", "variable", "other", "lag"]
_STATISTICS = ["data", "q05", "q50", "q95", "p_value", "samples", "differenced"]


@dataclass(frozen=True)
class PredictiveCheck(Work):
    """Simulates a sample like the data at each prior and posterior draw (Gelman, Meng and Stern 1996).

    The samples have the data's length and gaps, so their moments have the same bias and noise. If `below` of the n
    samples have a moment at or below the data's, and `above` at or above it, then

        p = 2 (1 + min(below, above)) / (1 + n),    at most 1.

    An observable with a unit root is differenced first, since its level has no moments.
    """

    kind = "predictive_check"
    version = 1
    causes: ClassVar = {"economy": "model", "sample": "data"}

    economy: StructuralModel
    posterior: Address
    sample: Sample
    draws: int
    seed: int

    def cost(self) -> float:
        return 0.05 + self.draws * len(self.economy.model.variables) / 2e4

    def compute(self, workspace: Workspace) -> Artifact:
        estimates = workspace.tables(self.posterior)
        economy = self.economy.estimated(estimates)
        model, posterior = economy.model, parameter_draws(estimates["draws"], self.draws)
        sources = {"posterior" if len(posterior) > 1 else "estimate" if model.priors else "calibration": posterior}
        if model.priors and all(prior.shape != FLAT for prior in model.priors.values()):
            sources["prior"] = model.prior_draws(self.draws)
        # The presample and the quarters with rescaled shocks are not what the model is meant to describe.
        is_usual = (self.sample.all_scales() == 1) & ~economy.rescaled_rows(self.sample)
        data = np.where(is_usual[:, None], self.sample.values, np.nan)[self.sample.presample :]
        differenced = _has_unit_root(economy, posterior[:1])
        observed = sample_moments(_stationary(data[None], differenced))[0]
        cells = moment_cells(economy.variables)
        by_name = dict(zip(economy.variables, differenced.tolist(), strict=True))
        cells["differenced"] = cells["variable"].map(by_name) | cells["other"].map(by_name)
        parts = []
        for over, theta in sources.items():
            if len(simulated := self._simulated(economy, theta, np.isfinite(data), differenced)):
                parts.append(cells.assign(over=over, **compared(observed, simulated))[np.isfinite(observed)])
        empty = pd.DataFrame(columns=["over", *_CELLS, *_STATISTICS])
        return Artifact({"predictive_checks": pd.concat(parts, ignore_index=True) if parts else empty})

    def _simulated(self, economy: StructuralModel, theta: Floats, is_seen: Bools, differenced: Bools) -> Floats:
        """Return the moments [sample, cell] of those simulated samples that have a solution and do not explode."""
        rng, bound = generator(self.seed, "predictive check"), economy.forecast_bound(self.sample.last)
        moments = []
        quarters = _BURN_IN + len(is_seen)
        for batch in simulated_batches(economy.scheme, theta, self.draws, quarters, rng, bound, all_variables=False):
            with np.errstate(all="ignore"):
                values = batch.levels(batch.observed)[:, _BURN_IN:]
                is_sound = (batch.status == 0) & np.isfinite(values**4).all(axis=(1, 2))
            moments.append(sample_moments(_stationary(np.where(is_seen, values[is_sound], np.nan), differenced)))
        return np.concatenate(moments)


class PredictiveChecks(Product):
    """One task for each model that is analysed, on the same vintage and posterior."""

    stage = "analyse"
    works = (PredictiveCheck,)
    columns: ClassVar = {
        "predictive_checks": f"model vintage over {' '.join(_CELLS)} | {' '.join(_STATISTICS)} real_time",
    }

    def plan(self) -> list[Task]:
        settings, tasks = self.study.settings, []
        for analysis in self.planner[Responses].tasks:
            given = analysis.work
            work = PredictiveCheck(given.economy, given.posterior, given.sample, settings.analysis.draws, settings.seed)
            tasks.append(plan_task(work, analysis.model, analysis.vintage, analysis.needs, analysis.algorithm))
        return tasks

    def labels(self, task: Task) -> dict[str, Any]:
        return self.planner[Responses].labels(task)


def moment_cells(variables: tuple[str, ...]) -> pd.DataFrame:
    """Return a row for each cell of `sample_moments`. In a correlation, `other` is `lag` quarters earlier."""
    rows = [(moment, name, name, 0) for moment in ("mean", "sd") for name in variables]
    for lag, row, column in zip(*np.nonzero(_distinct(len(variables))), strict=True):
        rows.append(
            ("autocorrelation" if row == column else "correlation", variables[row], variables[column], int(lag))
        )
    return pd.DataFrame(rows, columns=_CELLS)


def sample_moments(values: Floats) -> Floats:
    """Return the moments [sample, cell] of values[sample, quarter, variable], which may have gaps.

    The correlation at lag k is Σ x(t) y(t-k) / √(Σ x² Σ y²), of deviations from the means. A gap counts as zero.
    """
    is_seen = np.isfinite(values)
    counts = np.where(is_seen.sum(axis=1) >= _FEWEST_QUARTERS, is_seen.sum(axis=1), np.nan)
    means = np.where(is_seen, values, 0.0).sum(axis=1) / counts
    x = np.where(is_seen, values - means[:, None], 0.0)
    lengths = np.sqrt((x * x).sum(axis=1))
    x /= np.where(lengths > 0, lengths, np.nan)[:, None]
    quarters = x.shape[1]
    correlations = np.stack([x[:, lag:].mT @ x[:, : max(quarters - lag, 0)] for lag in range(LAGS + 1)], axis=1)
    return np.hstack([means, lengths / np.sqrt(counts - 1), correlations[:, _distinct(values.shape[2])]])


def compared(observed: Floats, simulated: Floats) -> dict[str, Any]:
    """Return the columns that place observed[cell] among simulated[sample, cell]."""
    q05, q50, q95 = np.quantile(simulated, [0.05, 0.5, 0.95], axis=0)
    nearer_tail = np.minimum((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    p_value = np.where(np.isnan(q50), np.nan, np.minimum(2 * (1 + nearer_tail) / (1 + len(simulated)), 1.0))
    return {"data": observed, "q05": q05, "q50": q50, "q95": q95, "p_value": p_value, "samples": len(simulated)}


def _distinct(count: int) -> Bools:
    """Return which correlations [lag, variable, other] say something new: at lag 0, those of each pair once."""
    is_distinct = np.ones((LAGS + 1, count, count), bool)
    is_distinct[0] = np.triu(is_distinct[0], 1)
    return is_distinct


def _has_unit_root(economy: StructuralModel, theta: Floats) -> Bools:
    history = economy.scheme.history(theta, np.empty((0, len(economy.variables))))
    if history.status[0]:
        return np.zeros(len(economy.variables), bool)
    return np.isinf(stationary_sd(history.laws[0, -1], history.noise[0]))


def _stationary(values: Floats, differenced: Bools) -> Floats:
    return np.where(differenced, np.diff(values, axis=1, prepend=np.nan), values)
