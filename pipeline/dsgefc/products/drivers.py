"""What drives each structural model's last forecast: each shock's part in it, and the unobserved variables."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.work import Address, Artifact, Work, Workspace
from dsgefc.estimation.result import parameter_draws
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Sample
from dsgefc.forecasting.layers import UNCONDITIONAL, layer_component
from dsgefc.forecasting.lower_bound import Bound
from dsgefc.forecasting.normal_mixture import NormalMixture, square_root
from dsgefc.forecasting.predict import solved
from dsgefc.forecasting.runaway import sound_draws
from dsgefc.forecasting.summary import QUANTILES, STATISTICS
from dsgefc.model.model import TREND
from dsgefc.products.forecasts import Forecasts, stored_means
from dsgefc.products.posteriors import Posteriors
from dsgefc.products.product import SPREAD, Parts, Product, Task, plan_task
from dsgefc.statespace.responses import OTHER_COMPONENTS, decompose
from dsgefc.statespace.scheme import History
from dsgefc.statespace.smoother import Smoothed, smooth
from dsgefc.statespace.volatility import tail_variance
from dsgefc.store.artifacts import Store
from dsgefc.study.labels import shock_groups, unobserved_variables

OTHER = "[other]"  # the component for what a forecast has beyond the sum of the parts
_CELL = ["quarter", "variable"]
_BOUNDED_PATHS = 20_000  # over all draws


@dataclass(frozen=True)
class ForecastDrivers(Work):
    """Smooths the vintage's data with `horizon` empty quarters after them, in which smoothing is forecasting.

    So a shock's part in the forecast is what its past values still do. Parts are means over the draws, without
    those whose forecasts run away. An unobserved variable is normal given a draw, so its bands hold the uncertainty
    about both the state and the parameters. Under a lower bound the policy shock's part also has the shocks that are
    expected to hold the rate, and the bands after the last data come from simulated paths.
    """

    kind = "story"
    version = 3
    causes: ClassVar = {"economy": "model", "sample": "data"}

    economy: StructuralModel
    posterior: Address
    sample: Sample
    horizon: int
    draws: int
    unobserved: Sequence[str]

    def cost(self) -> float:
        return 0.01 + len(self.economy.model.priors) * self.draws * 1e-4

    def compute(self, workspace: Workspace) -> Artifact:
        estimates, sample = workspace.tables(self.posterior), self.sample
        economy = self.economy.estimated(estimates)
        theta = parameter_draws(estimates["draws"], self.draws)
        model, states, observables = economy.model, economy.scheme.structure.states, len(economy.variables)
        values = np.vstack([sample.values, np.full((self.horizon, observables), np.nan)])
        data = np.column_stack([values, sample.all_scales(len(values))])
        hidden = [observables + len(states) + model.variables.index(name) for name in self.unobserved]
        rows = [*range(observables), *hidden]  # of the law of motion
        clocks = [k for k, name in enumerate(states) if name == TREND]
        future = int(np.flatnonzero(np.isfinite(values).any(axis=1))[-1]) + 1  # the first quarter after all data
        bound, rng = economy.forecast_bound(sample.last), np.random.default_rng(0)
        chunks, paths = [], []
        for history in solved(economy.histories(theta, sample, 0, all_variables=bool(hidden))):
            history = self._with_announcement(economy, history, len(data))
            smoothed = smooth(history, data)
            parts = decompose(history, smoothed, rows, clocks)
            if bound:
                per_draw = math.ceil(_BOUNDED_PATHS / len(theta))
                effects, levels = _bounded_future(history, smoothed, bound, future, rows, per_draw, rng)
                parts[:, future:, :, bound.shock] += effects
                paths.append(levels[..., observables:].copy())
            chunks.append((parts, smoothed.row_variances[..., rows], history.stable[:, -1]))
        parts, variances, is_stable = map(np.concatenate, zip(*chunks, strict=True))
        ahead = np.s_[:, sample.first_forecast_row() :, :observables]
        kept = sound_draws(parts[ahead].sum(axis=3), variances[ahead], is_stable == 0, sample.values)
        parts, variances = parts[kept], variances[kept][..., observables:]

        quarters = range(sample.first, sample.last + self.horizon + 1)
        axes = [quarters, [*economy.variables, *self.unobserved], [*model.shocks, *OTHER_COMPONENTS]]
        cells = pd.MultiIndex.from_product(axes, names=["quarter", "variable", "component"])
        table = pd.DataFrame({"value": parts.mean(axis=0).ravel()}, cells).reset_index()
        if not economy.expectations.learns:
            table["component"] = table["component"].replace("[beliefs]", "[drift]")
        # A large model's file may leave most of its shocks without a variance.
        shocks = [x for x, size in zip(model.shocks, model.shock_sizes, strict=True) if size != model.formulas.zero]
        table = table[table["component"].isin([*shocks, *table.loc[table["value"] != 0, "component"]])]
        levels = parts[:, :, observables:].sum(axis=3)
        simulated = np.concatenate(np.concatenate(paths)[kept]) if bound else np.empty((0, 0, len(hidden)))
        return Artifact({"parts": table, "unobserved": self._bands(quarters, levels, variances, simulated)})

    def _with_announcement(self, economy: StructuralModel, history: History, quarters: int) -> History:
        """Return the history in which a varexo_det's path begins with the forecast, as a drift of that quarter."""
        impulse = economy.announced(history).mean - history.mean
        if not impulse.any():
            return history
        laws = np.stack([history.law(t) for t in range(quarters)], axis=1)
        first = laws[:, self.sample.first_forecast_row()]
        first[..., :1] += first[..., 1 : 1 + impulse.shape[1]] @ impulse[..., None]
        return dataclasses.replace(history, laws=laws)

    def _bands(self, quarters: range, means: Floats, variances: Floats, simulated: Floats) -> pd.DataFrame:
        """Return a row per quarter and variable, from means and variances [draw, quarter, variable].

        In the last quarters, simulated[path, quarter, variable] gives the spread instead.
        """
        first_simulated = len(quarters) - simulated.shape[1]
        shares, rows = list(QUANTILES.values()), []
        for t, k in np.ndindex(means.shape[1:]):
            if t < first_simulated:
                own = NormalMixture(means[:, t, k, None], np.maximum(variances[:, t, k, None, None], 0.0))
                spread = np.sqrt(own.covariance()[0, 0]), *own.quantiles(shares)[0]
            else:
                paths = simulated[:, t - first_simulated, k]
                spread = paths.std(), *np.quantile(paths, shares)
            rows.append((quarters[t], self.unobserved[k], means[:, t, k].mean(), *spread))
        return pd.DataFrame(rows, columns=["quarter", "variable", *STATISTICS])


class Drivers(Product):
    """One task per structural model, from the last origin."""

    stage = "report"
    daily = True
    works = (ForecastDrivers,)
    columns: ClassVar = {
        "forecast_decomposition": "model vintage quarter variable component | group value real_time",
        "unobserved": f"model vintage quarter variable | {SPREAD} real_time",
        "conditional_forecast_decomposition": "scenario model vintage quarter variable component | group value "
        "later_information real_time",
    }

    def plan(self) -> list[Task]:
        origin, settings = self.design.origins[-1], self.study.settings
        horizon, draws = settings.forecast.horizon, settings.analysis.draws
        tasks = []
        for model, economy in self.design.structural_models.items():
            posterior, sample = self.planner[Posteriors].behind(model, origin), self.design.sample(model, origin)
            hidden = unobserved_variables(self.study, economy)
            work = ForecastDrivers(economy, posterior.address, sample, horizon, draws, hidden)
            tasks.append(plan_task(work, model, origin, [posterior], self.study.forecasters[model].algorithm()))
        return tasks

    def tables(self, store: Store, made: Parts) -> Parts:
        tables: Parts = {"forecast_decomposition": [], "unobserved": []}
        for task in self.done(store):
            forecast = self.planner[Forecasts].of(task.model, task.vintage)
            if not (forecast and store.has(forecast.address)):
                continue
            parts = store.table(task.address, "parts")
            tables["forecast_decomposition"].append(self._adding_up(task, parts, stored_means(forecast, store)))
            tables["unobserved"].append(store.table(task.address, "unobserved").assign(**self.labels(task)))
            if self.study.scenarios and made["measures"]:
                under_scenarios = self._under_scenarios(task, parts, pd.concat(made["measures"]))
                tables.setdefault("conditional_forecast_decomposition", []).extend(under_scenarios)
        return tables if self.tasks else {}

    def _under_scenarios(self, task: Task, parts: pd.DataFrame, measures: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """Yield for each scenario the parts of the model's own forecast, and one more part for each layer."""
        is_own = (measures["model"] == task.model) & (measures["vintage"] == task.vintage)
        rows = measures[is_own & (measures["measure"] == "quarter")].rename(columns={"target": "quarter"})
        by_scenario = {name: own.set_index(_CELL) for name, own in rows.groupby("scenario")}
        for name, scenario in self.study.scenarios.items():
            layers = self.study.layers(name)
            if by_scenario.keys() >= {UNCONDITIONAL, *layers}:
                added = [
                    by_scenario[layer]["difference"].reset_index(name="value").assign(component=layer_component(layer))
                    for layer in layers
                ]
                whole = self._adding_up(task, pd.concat([parts, *added]), by_scenario[name]["mean"])
                later = scenario.uses_later_information
                yield whole.assign(scenario=name, later_information=later, real_time=whole["real_time"] & (not later))

    def _adding_up(self, task: Task, parts: pd.DataFrame, means: pd.Series) -> pd.DataFrame:
        """Return the labelled parts, with OTHER for what signals and more draws add to them in a forecast's means."""
        rest = (means.rename_axis(_CELL) - parts.groupby(_CELL)["value"].sum()).dropna().reset_index(name="value")
        parts = pd.concat([parts, rest.assign(component=OTHER)], ignore_index=True)
        parts["group"] = parts["component"].replace(shock_groups(self.study, task.work.economy))
        return parts.assign(**self.labels(task))


def _bounded_future(
    history: History, known: Smoothed, bound: Bound, first: int, rows: list[int], paths: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the bound's mean effect [draw, quarter, row] on these rows, and their paths [draw, path, quarter, row].

    The quarters are the smoothed ones from `first` on, none of which has data. Each path is the smoothed mean, plus
    what the uncertain state and the coming shocks add to it, plus the effect of the policy shocks that hold the rate.
    """
    draws, quarters, shocks = known.shocks.shape
    ns, states = history.mean.shape[1], history.state_rows
    size = np.sqrt(tail_variance(history))[:, None, None]
    deviation = size * rng.standard_normal((draws, paths, ns)) @ square_root(known.last_covariance).mT
    effect = np.zeros_like(deviation)
    effects = np.empty((draws, quarters - first, len(rows)))
    levels = np.empty((draws, paths, quarters - first, len(rows)))
    for t in range(first, quarters):
        A, B = history.law(t)[..., 1 : 1 + ns], history.law(t)[..., 1 + ns :]
        eta = size * known.factors[:, t, None] * rng.standard_normal((draws, paths, shocks))
        deviation, effect = deviation @ A.mT + eta @ B.mT, effect @ A.mT
        free = (history.steady + known.rows[:, t])[:, None] + deviation
        error = size[..., 0] * np.sqrt(history.noise[:, bound.rate, None]) * rng.standard_normal((draws, paths))
        shortfall = np.maximum(bound.value - free[..., bound.rate] - effect[..., bound.rate] - error, 0.0)
        impact = history.per_own_shock(B)[..., bound.shock]
        effect += shortfall[..., None] * (impact / impact[:, bound.rate, None])[:, None]
        effects[:, t - first] = effect[..., rows].mean(axis=1)
        levels[:, :, t - first] = (free + effect)[..., rows]
        deviation, effect = deviation[..., states], effect[..., states]
    return effects, levels
