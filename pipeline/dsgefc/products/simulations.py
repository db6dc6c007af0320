"""Long simulations of each model: moments, the projection facility's hits and escapes (Slobodyan and Wouters 2007)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.base.arrays import Floats
from dsgefc.base.hashing import generator
from dsgefc.base.work import Address, Artifact, Progress, Work, Workspace
from dsgefc.base.yamlfile import Document
from dsgefc.errors import ComputationError
from dsgefc.expectations.schemes import Rational
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.economies import simulated_batches
from dsgefc.forecasting.lower_bound import Bound
from dsgefc.kernels.status import REASONS
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import Product, Task, plan_task, require_size
from dsgefc.statespace.roots import stationary_sd
from dsgefc.statespace.scheme import Scheme
from dsgefc.study.study_file import Simulation

_MOMENTS = ["mean", "sd", "autocorrelation"]


@dataclass(frozen=True)
class LongSimulation(Work):
    """Simulates a model at its own or another model's posterior mode. See section 4 of Slobodyan and Wouters."""

    kind = "simulation"
    version = 2
    causes: ClassVar = {"economy": "model"}

    economy: StructuralModel
    posterior: Address
    shown: Mapping[str, str]  # the model's variable behind each name in the tables
    settings: Simulation
    seed: int
    bound: Bound | None = None

    def cost(self) -> float:
        return self.settings.runs * self.settings.quarters * len(self.economy.model.variables) / 1e7

    def compute(self, workspace: Workspace) -> Artifact:
        estimates = workspace.tables(self.posterior)
        rng = generator(self.seed, "simulation")
        modes = estimates["summary"].set_index("parameter")["mode"]
        theta = modes[list(self.economy.model.priors)].to_numpy(float, copy=True)[None]
        scheme = self.economy.estimated(estimates).scheme
        return Artifact(simulate(scheme, theta, self.shown, self.settings, rng, workspace.progress, self.bound))


class Simulations(Product):
    """One task per structural model, at its own last mode or at the mode of the model in `simulation.parameters`."""

    stage = "simulate"
    works = (LongSimulation,)
    columns: ClassVar = {
        "simulation_summary": "model | runs quarters failed escaped projection_share ridge_share real_time",
        "simulated_moments": "model variable window runs | n mean sd autocorrelation real_time",
        "simulation_runs": "model run | first_escape projection_hits ridge_hits failed real_time",
        "simulated_series": "model period variable | value real_time",
    }

    def plan(self) -> list[Task]:
        if not self.design.structural_models:
            message = "only a model file can be simulated, and there is none. Add one."
            raise self.study.document.error(("models",), message)
        return [self._plan_one(model, economy) for model, economy in self.design.structural_models.items()]

    def labels(self, task: Task) -> dict[str, Any]:
        (posterior,) = task.needs
        return {"model": task.model, "real_time": self.planner[Posteriors].labels(posterior)["real_time"]}

    def _plan_one(self, model: str, economy: StructuralModel) -> Task:
        study, settings, origin = self.study, self.study.settings.simulation, self.design.origins[-1]
        require_simulation_size(study.document, model, economy, settings)
        # Stored initial beliefs, and the units of drifts, belong to the model's own estimates.
        needs_its_own = economy.expectations.fixes_initial_beliefs or economy.model.drifts
        source = model if needs_its_own else settings.parameters or model
        for name in study.forecasters[model].priors:
            if name not in study.forecasters[source].priors:
                message = f"'{source}' does not estimate '{name}', which '{model}' needs. Calibrate it in '{model}'."
                raise study.document.error(("simulation", "parameters"), message)
        posterior = self.planner[Posteriors].behind(source, origin)
        shown = dict(zip(economy.variables, economy.model.observables, strict=True))
        shown |= {x: x for x in study.settings.analysis.variables if x in economy.model.variables and x not in shown}
        own = settings.model_copy(update={"parameters": None})
        bound = economy.forecast_bound(origin)
        work = LongSimulation(economy, posterior.address, shown, own, study.settings.seed, bound)
        return plan_task(work, model, posterior.vintage, [posterior], study.forecasters[model].algorithm())


def require_simulation_size(document: Document, model: str, economy: StructuralModel, settings: Simulation) -> None:
    """Raise InputError if one run would not fit into memory, or all runs would take too long."""
    size = len(economy.model.variables) + len(economy.model.shocks)
    one_run = {"quarters": settings.quarters, "variables and shocks": size}
    require_size(document, model, ("simulation", "quarters"), limits.MOST_VALUES_IN_A_RUN, one_run)
    all_runs = {"runs": settings.runs, "quarters": settings.quarters}
    require_size(document, model, ("simulation", "runs"), limits.MOST_SIMULATED_QUARTERS, all_runs)


def simulate(
    scheme: Scheme,
    theta: Floats,
    shown: Mapping[str, str],
    settings: Simulation,
    rng: np.random.Generator,
    progress: Progress,
    bound: Bound | None = None,
) -> dict[str, pd.DataFrame]:
    """Return the tables of runs that take the rows of theta[draw, parameter] in turn.

    `shown` maps the names in the tables to model variables. An observable among them gets its measurement error.
    """
    model, T, window = scheme.model, settings.quarters, min(settings.window, settings.quarters)
    if status := scheme.history(theta[:1], np.empty((0, len(model.observables)))).status[0]:
        raise ComputationError(f"{model.path}: cannot be simulated, because {REASONS[status]}.")
    columns = [model.variables.index(name) for name in shown.values()]
    limits_by_draw = settings.escape * _rational_sds(scheme, theta)
    moments, events = [], []
    for batch in simulated_batches(scheme, theta, settings.runs, T, rng, bound):
        with np.errstate(all="ignore"):
            values = batch.levels(columns)
            outside = ~np.all(np.abs(batch.deviations) <= limits_by_draw[batch.draws, None], axis=2)
            moments.append(np.stack([_moments(values[:, :window]), _moments(values[:, -window:])], axis=1))
        failed = (batch.status != 0) | ~np.isfinite(moments[-1][..., 1]).all(axis=(1, 2))
        escapes = np.where(outside.any(axis=1), outside.argmax(axis=1) + 1, np.nan)
        hits = dict(zip(("projection_hits", "ridge_hits"), batch.hits.T.astype(int), strict=True))
        events.append(pd.DataFrame({"first_escape": escapes, **hits, "failed": failed}))
        if len(events) == 1:
            first_run = np.hstack([values[0], batch.shocks[0]])
            series = pd.DataFrame(first_run, pd.RangeIndex(1, T + 1, name="period"), [*shown, *model.shocks])
        progress(sum(map(len, events)) / settings.runs)
    runs = pd.concat(events, ignore_index=True).rename_axis("run").reset_index()
    summary = {"runs": len(runs), "quarters": T, "failed": runs["failed"].sum()}
    summary["escaped"] = runs["first_escape"].count()
    summary |= {f"{kind}_share": runs[f"{kind}_hits"].mean() / T for kind in ("projection", "ridge")}
    return {
        "simulated_moments": _averages(np.concatenate(moments), runs, list(shown)),
        "simulation_runs": runs,
        "simulation_summary": pd.DataFrame([summary]),
        "simulated_series": series.melt(var_name="variable", ignore_index=False).reset_index(),
    }


def _rational_sds(scheme: Scheme, theta: Floats) -> Floats:
    """Return sds[draw, variable] under rational expectations of the lagged variables that move; else infinity."""
    rational, variables = Rational().build(scheme.model), scheme.model.variables
    history = rational.history(theta, np.empty((0, len(scheme.model.observables))))
    found = np.full((len(theta), len(variables)), np.inf)
    for draw in np.flatnonzero(history.status == 0):
        law = history.laws[draw, 0, history.state_rows]
        sds = stationary_sd(np.vstack([law, law]), np.zeros(len(law)))
        for name, sd in zip(rational.structure.states, sds, strict=True):
            if name in variables and sd > 1e-10:
                found[draw, variables.index(name)] = sd
    return found


def _moments(values: Floats) -> Floats:
    """Return the `_MOMENTS` as [run, variable, moment], from values[run, quarter, variable]."""
    mean = values.mean(axis=1)
    x = values - mean[:, None]
    return np.stack([mean, x.std(axis=1, ddof=1), (x[:, 1:] * x[:, :-1]).sum(axis=1) / (x * x).sum(axis=1)], axis=2)


def _averages(moments: Floats, runs: pd.DataFrame, variables: list[str]) -> pd.DataFrame:
    """Average moments[run, window, variable, moment] over all runs that did not fail, and those without escape."""
    index = pd.MultiIndex.from_product([["first", "last"], variables], names=["window", "variable"])
    parts = []
    for label, chosen in {"all": ~runs["failed"], "no_escape": ~runs["failed"] & runs["first_escape"].isna()}.items():
        means = moments[chosen].mean(axis=0).reshape(len(index), -1) if chosen.any() else np.nan
        parts.append(pd.DataFrame(means, index, _MOMENTS).assign(runs=label, n=chosen.sum()).reset_index())
    return pd.concat(parts, ignore_index=True)
