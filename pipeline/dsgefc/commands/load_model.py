"""A model for notebooks: its solution, its responses and its likelihood, at any parameters and without a study."""

import dataclasses
import html
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dsgefc.base import limits
from dsgefc.base.arrays import Floats
from dsgefc.data.frames import quarterly_values
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.inputs import Sample
from dsgefc.model.dynare.steps import Assign, Solve
from dsgefc.model.dynare.stoch_simul import StochSimul
from dsgefc.model.priors import JointPrior
from dsgefc.products.posteriors import prior_table
from dsgefc.products.properties import history_at, properties
from dsgefc.study.without_data import ModelAlone, StudyWithoutData, model_alone

Values: TypeAlias = Mapping[str, float] | pd.Series | None  # of some parameters; the others keep the file's
_CHUNK = 4096  # draws at a time, which bounds the memory of a large table


@dataclasses.dataclass(frozen=True)
class Solution:
    """The law of motion x(t) - steady_state = constant + transition (s(t-1) - its steady state) + impact e(t).

    The x are all variables, the s are the states among them, and the e are the shocks in their own units. These are
    Dynare's `ys`, `ghx` and `ghu`, with rows and columns by name.
    """

    steady_state: pd.Series  # By variable
    constant: pd.Series  # By variable; zero unless the model drifts, or learning agents expect other means
    transition: pd.DataFrame  # By variable and state. A lag of two quarters or more has a state of its own.
    impact: pd.DataFrame  # By variable and shock
    shock_covariance: pd.DataFrame  # By shock and shock


class LoadedModel:
    """A Dynare file that has been read, as `load_model` returns it.

    Wherever a method takes `parameters`, they are values by name, and the other parameters keep the file's. A shock's
    standard deviation is called `stderr NAME`. A parameter without a prior acts as under `calibrate` in a study, so
    what the file computes from it follows. As in Dynare, it does not follow a parameter that has a prior.
    """

    def __init__(self, study: StudyWithoutData) -> None:
        ((self._name, self._alone),) = study.models.items()
        self._entry, self._folder = study.document.content["models"][self._name], study.document.path.parent
        self._model = self._alone.economy.model
        self._prior = JointPrior(list(self._model.priors.values()))
        self._usual = dict(zip(self._model.priors, self._model.reference_values()[0].tolist(), strict=True))
        for name, formula in self._model.parameters.items():
            if name not in self._usual and (value := self._model.formulas.value(formula)) is not None:
                self._usual[name] = value
        self._usual |= {f"stderr {name}": 0.0 for name in self.shocks if f"stderr {name}" not in self._usual}
        self._freed: dict[tuple[str, ...], StructuralModel] = {(): self._alone.economy}

    @property
    def variables(self) -> list[str]:
        """The endogenous variables."""
        return self._alone.variables

    @property
    def shocks(self) -> list[str]:
        """The exogenous variables."""
        return list(self._alone.economy.own_shocks)

    @property
    def observables(self) -> list[str]:
        """The columns that the data must have."""
        return list(self._alone.economy.variables) if self._alone.is_observed else []

    @property
    def parameters(self) -> dict[str, float]:
        """The file's values. An estimated parameter without one has its starting value, or else its prior's median."""
        return dict(self._usual)

    @property
    def priors(self) -> pd.DataFrame:
        """The shape, the mean, the standard deviation and the bounds of each estimated parameter's prior."""
        return prior_table(self._model.priors).set_index("parameter")

    def solve(self, parameters: Values = None) -> Solution:
        """Return the law of motion at `parameters`. Raises InputError, with the cause, if there is no stable one."""
        economy, theta = self._at(parameters)
        history = history_at(economy, theta)
        root = history.own_shocks()[0]
        # A law holds the shocks' sizes, so the impact of a shock without variance needs another solution.
        if idle := {f"stderr {name}": 1.0 for name, row in zip(self.shocks, root, strict=False) if not row.any()}:
            economy, theta = self._at({**dict({} if parameters is None else parameters), **idle})
            history = history_at(economy, theta)
        structure = economy.scheme.structure
        states, shocks = list(structure.states), list(economy.model.shocks)
        rows = {name: history.state_rows.stop + economy.model.variables.index(name) for name in self.variables}
        rows |= {name: history.state_rows.start + k for k, name in enumerate(states) if name not in rows}
        names, law = list(rows), history.laws[0, -1, list(rows.values())]
        impact = pd.DataFrame(history.per_own_shock(law[None, :, 1 + len(states) :])[0], names, shocks)
        return Solution(
            pd.Series(history.steady[0, list(rows.values())], names),
            pd.Series(law[:, 0], names),
            pd.DataFrame(law[:, 1 : 1 + len(states)], names, states),
            impact[self.shocks],
            pd.DataFrame(root @ root.T, shocks, shocks).loc[self.shocks, self.shocks],
        )

    def impulse_responses(self, parameters: Values = None, horizon: int = 39) -> pd.DataFrame:
        """Return the responses at `parameters` to shocks of one standard deviation, from the impact to `horizon`.

        There is a row for each shock and horizon, and a column for each variable.
        """
        if not 0 <= horizon <= limits.LONGEST_RESPONSE:
            raise InputError(f"horizon: is {horizon}. Give a number from 0 to {limits.LONGEST_RESPONSE}.")
        rows = self._properties(parameters, horizon)["impulse_responses"]
        return rows.pivot(index=["shock", "horizon"], columns="variable", values="mode").reindex(columns=self.variables)

    def moments(self, parameters: Values = None) -> pd.DataFrame:
        """Return each variable's mean, standard deviation and first autocorrelation at `parameters`."""
        rows = self._properties(parameters)["moments"].query("moment != 'correlation'")
        wide = rows.pivot(index="variable", columns="moment", values="mode")
        return wide.loc[self.variables, ["mean", "sd", "autocorrelation"]]

    def variance_decomposition(self, parameters: Values = None) -> pd.DataFrame:
        """Return the percentage of each variable's unconditional variance that each shock causes, at `parameters`."""
        rows = self._properties(parameters)["variance_decomposition"]
        return rows.pivot(index="variable", columns="shock", values="mode").reindex(self.variables)

    def log_likelihood(
        self, data: pd.DataFrame, parameters: Values | pd.DataFrame = None, presample: int | None = None
    ) -> Any:
        """Return the log-likelihood of `data` at `parameters`; for a table with a row per point, a series of them.

        `data` is indexed by quarter, and has a column for each observable, with NaN where a value is missing. All its
        rows are used as they are. The first `presample` are only conditioned on; by default as many as the file says.
        It is minus infinity where the model has no unique stable solution, and `solve` says why.
        """
        sample, (names, points) = self._sample(data, presample), self._points(parameters)
        fixed = tuple(name for name in names if name not in self._model.priors)
        found = np.empty(len(points))
        if self._read_by_the_file.isdisjoint(fixed):
            found[:] = _log_likelihoods(self._with_free(fixed), sample, names, points)
        else:  # the file must be followed again for each set of these values
            settings, groups = np.unique(points[:, list(map(names.index, fixed))], axis=0, return_inverse=True)
            for k, values in enumerate(settings.tolist()):
                economy = self._changed("calibrate", dict(zip(fixed, values, strict=True))).economy
                found[groups == k] = _log_likelihoods(economy, sample, names, points[groups == k])
        return _shaped_like(parameters, found, "log_likelihood")

    def log_prior(self, parameters: Values | pd.DataFrame = None) -> Any:
        """Return the log prior density at `parameters`; for a table with a row per point, a series of them."""
        theta = _theta(self._alone.economy, *self._points(parameters))
        return _shaped_like(parameters, self._prior.log_density(theta), "log_prior")

    def prior_draws(self, count: int, seed: int = 1) -> pd.DataFrame:
        """Return `count` draws from the prior, a row for each, which are the same for the same `seed`."""
        shares = np.random.default_rng(seed).uniform(size=(count, len(self._model.priors)))
        return pd.DataFrame(self._prior.quantiles(shares), columns=list(self._model.priors))

    def __repr__(self) -> str:
        counts = {"variables": self.variables, "shocks": self.shocks, "observables": self.observables}
        sizes = ", ".join(f"{len(names)} {noun}" for noun, names in counts.items())
        return f"{self._model.path.name}: {sizes}, {len(self._model.priors)} estimated parameters"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>" + (self.priors.to_html() if self._model.priors else "")

    def _properties(self, parameters: Values, horizon: int = 0) -> dict[str, pd.DataFrame]:
        economy, theta = self._at(parameters)
        return properties(economy, StochSimul(horizon, lags=1, variables=tuple(self.variables)), theta)

    def _at(self, parameters: Values) -> tuple[StructuralModel, Floats]:
        names, points = self._points(parameters)
        if len(points) != 1:
            raise InputError("parameters: this takes one point. Give a dict, or one row of the table.")
        fixed = {name: x for name, x in zip(names, points[0].tolist(), strict=True) if name not in self._model.priors}
        economy = self._changed("calibrate", fixed).economy if fixed else self._alone.economy
        return economy, _theta(economy, names, points)

    def _points(self, parameters: Values | pd.DataFrame) -> tuple[list[str], Floats]:
        """Return the names, and the values [point, name]. A calibrated parameter at its usual value is left out."""
        given = {} if parameters is None else parameters
        # The columns .chain and .log_posterior of `dsgefc.draws` are no parameters.
        names = [name for name in list(given.keys()) if not str(name).startswith(".")]
        for name in names:
            if name not in self._usual:
                raise InputError(f"parameters: {self._model.path} has no '{name}' to set. {suggest(name, self._usual)}")
        try:
            values = given[names] if isinstance(given, pd.DataFrame) else [[given[name] for name in names]]
            points = np.array(values, float).reshape(len(values), len(names))
        except (ValueError, TypeError):
            raise InputError("parameters: each needs one number. For several points, give a data frame.") from None
        if not np.isfinite(points).all():
            name = names[np.nonzero(~np.isfinite(points))[1][0]]
            raise InputError(f"parameters: '{name}' is not a finite number. Give one, or leave it out.")
        kept = [k for k, x in enumerate(names) if x in self._model.priors or (points[:, k] != self._usual[x]).any()]
        return [names[k] for k in kept], points[:, kept]

    def _sample(self, data: pd.DataFrame, presample: int | None) -> Sample:
        if not self.observables:
            raise InputError(f"{self._model.path} observes nothing. Add varobs, or pass `observables` to load_model.")
        first, values = quarterly_values(data, self.observables)
        if self._model.filtering.takes_logs_of_data:
            if (values <= 0).any():
                raise InputError("data: `loglinear` takes logarithms, but a value is not positive. Add `logdata`.")
            values = np.log(values)
        if presample is None:
            option = self._model.options.get("presample")
            presample = int(option.number or 0) if option else 0
        if not 0 <= presample < len(values):
            raise InputError(f"presample: is {presample}, of {len(values)} quarters. Leave at least one to count.")
        return Sample(first, values, presample)

    def _with_free(self, names: tuple[str, ...]) -> StructuralModel:
        """Return the model in which these calibrated parameters are among its arguments too."""
        if names not in self._freed:
            priors = {name: {"shape": "normal", "mean": self._usual[name], "sd": 1e-9} for name in names}
            self._freed[names] = self._changed("priors", priors).economy
        return self._freed[names]

    def _changed(self, key: str, values: Mapping[str, Any]) -> ModelAlone:
        calibrate = {name: x for name, x in self._entry.get("calibrate", {}).items() if name not in values}
        entry = {**self._entry, "calibrate": calibrate}
        return model_alone(entry | {key: {**entry.get(key, {}), **values}}, self._folder)

    @cached_property
    def _read_by_the_file(self) -> set[str]:
        """The names from which the file may compute other values before it solves the model."""
        steps = [step for step in self._alone.file.steps if not isinstance(step, Solve)]
        texts = [(step.expression if isinstance(step, Assign) else step.statement).text for step in steps]
        return set(re.findall(r"\w+", " ".join(texts)))


def _theta(economy: StructuralModel, names: Sequence[str], points: Floats) -> Floats:
    """Return theta[point, parameter] in the model's own order, with its usual values where none are given."""
    theta = np.repeat(economy.model.reference_values(), len(points), axis=0)
    for k, name in enumerate(economy.model.priors):
        if name in names:
            theta[:, k] = points[:, names.index(name)]
    return theta


def _log_likelihoods(economy: StructuralModel, sample: Sample, names: Sequence[str], points: Floats) -> Floats:
    scheme = economy.estimated(economy.sample_means(sample)).scheme_for(sample)
    theta, found = _theta(economy, names, points), np.empty(len(points))
    for first in range(0, len(theta), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        found[chunk], _ = scheme.log_likelihood(theta[chunk], sample.data, sample.presample)
    return found


def _shaped_like(parameters: Values | pd.DataFrame, found: Floats, name: str) -> Any:
    return pd.Series(found, parameters.index, name=name) if isinstance(parameters, pd.DataFrame) else float(found[0])
