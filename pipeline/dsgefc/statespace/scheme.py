"""`Scheme`, the interface of a model under some way of forming expectations, and the results that it returns."""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from dsgefc.base.arrays import Bools, Floats, Ints
from dsgefc.errors import InputError, suggest
from dsgefc.kernels import batch
from dsgefc.kernels.layout import FIRST_SHOCK, GAMMA_RATIO, KEPT, NOW, TAIL, WAIT, Layout, Regimes
from dsgefc.model.formulas import Formula, Tape
from dsgefc.model.model import TREND, Model
from dsgefc.model.steady_state import SteadyTape
from dsgefc.model.structure import Structure
from dsgefc.statespace.regimes import Calendar, Floor, ShockScales


@dataclass(frozen=True)
class History:
    """The state-space form of a batch of parameter draws from some quarter on, as `Scheme.history` returns it.

    Its rows are the observables, then the states s, and then all variables if they were asked for. In quarter t,

        rows = steady + law(t) [1; s(t-1); η(t)],

    where the shocks η are independent and standard normal. The observables also get measurement errors of variance
    `noise`. Quarter 0 is the first quarter of the history, and s(-1) is normal with the `mean` and the `covariance`.
    """

    status: Ints  # [draw]: 0, or else the reason why the draw has no likelihood; its other arrays then mean nothing
    steady: Floats  # [draw, row]: the steady state
    noise: Floats  # [draw, observable]: the variances of the measurement errors
    shock_sizes: Floats  # [draw, shock]: the shocks' standard deviations, which the laws already include
    mean: Floats  # [draw, state]: the states' mean, given the data before the first quarter
    covariance: Floats  # [draw, state, state]: the states' covariance, given the same data
    laws: Floats  # [draw, quarter, row, column]: the laws of motion, of which the last holds for all later quarters
    stable: Bools  # [draw, quarter]: whether each law is stable
    beliefs: Floats  # [draw, quarter, belief]: the coefficients behind each law, as `Scheme.belief_terms` names them
    hits: Floats  # [draw, 2]: how many updates of the beliefs were skipped, and how many needed the ridge
    errors: int = 0  # how many of the last shocks are never rescaled: correlated measurement errors, then drifts
    shock_loadings: Floats | None = None  # [draw, shock, shock]: C, if the model's own shocks C η are correlated
    pole_hits: Floats | None = None  # [draw]: how many quarters had beliefs near a pole of the law, if agents learn
    # [draw, 4]: the volatilities' responses to their own and to the common score, their persistence, and 1/ν
    volatility: Floats | None = None
    log_variances: Floats | None = None  # [draw, shock]: the first quarter's, relative to the variances in the laws
    settling: int = 0  # for how many of the first quarters the volatilities do not move
    foresight: Floats | None = None  # [draw, k, row, shock]: the impact of a shock known k quarters early, if asked for
    calendar: Calendar | None = None  # the quarters with rescaled shocks or a rate at its bound, if there are any
    mixings: Floats | None = None  # [draw, matrix, shock, shock]: the matrices from which `mixing` chooses
    policy: Floats | None = None  # [draw, shock]: the η that moves the policy shock alone, if there is a `calendar`
    opening: Floats | None = None  # [draw, row, noise]: loadings on further noises in quarter 0, under `lik_init=2`
    finite_covariance: Floats | None = None  # `covariance` without the huge variance that stands for a diffuse start

    def law(self, quarter: int) -> Floats:
        """Return this quarter's law of motion as [draw, row, column], also for quarters beyond `laws`."""
        return self.laws[:, min(quarter, self.laws.shape[1] - 1)]

    @property
    def state_rows(self) -> slice:
        """The rows of a law that belong to the states."""
        return slice(self.noise.shape[1], self.noise.shape[1] + self.mean.shape[1])

    def mixing(self, quarter: int) -> Floats:
        """Return M[draw, shock, shock] of a quarter of the `calendar`: its shocks are M times the usual ones."""
        assert self.calendar is not None and self.mixings is not None
        if self.calendar.mixing[quarter] < 0:
            return np.tile(np.eye(self.shock_sizes.shape[1]), (len(self.status), 1, 1))
        return self.mixings[:, self.calendar.mixing[quarter]]

    def is_at_bound(self, quarter: int) -> bool:
        """Return whether the rate is at or below its bound in a quarter of the `calendar`."""
        return self.calendar is not None and bool(np.isfinite(self.calendar.least_push[quarter]))

    def solved(self) -> "History":
        """Return the history of only those draws that have a likelihood."""
        return self.of(self.status == 0) if self.status.any() else self

    def of(self, draws: slice | Bools) -> "History":
        """Return the history of only these draws."""
        kept: dict[str, Any] = {k: x[draws] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        return dataclasses.replace(self, **kept)

    def own_shocks(self) -> Floats:
        """Return C as [draw, shock, shock]: the model's own shocks are C η, and their covariance is C C'."""
        if self.shock_loadings is not None:
            return self.shock_loadings
        return self.shock_sizes[:, :, None] * np.eye(self.shock_sizes.shape[1])

    def per_own_shock(self, impacts: Floats) -> Floats:
        """Convert impacts[draw, row, shock] of η to those of each of the model's own shocks by itself: B C⁻¹.

        A shock that follows from the earlier ones, by a perfect correlation or a variance of zero, leaves its part
        to them.
        """
        return np.linalg.solve(_invertible(self.own_shocks()).mT, impacts.mT).mT.astype(float, copy=False)


@dataclass(frozen=True)
class Simulation:
    """Simulated runs. Rows are the observables, the states and all variables, in deviations from the steady state."""

    status: Ints  # [run]
    steady: Floats  # [run, row]
    rows: Floats  # [run, quarter, row]
    beliefs: Floats  # [run, belief], at the end
    hits: Floats  # as in a History
    pole_hits: Floats | None = None  # as in a History
    shocks: Floats | None = None  # [run, quarter, shock], with the policy shocks that hold the rate at a bound


class Scheme(ABC):
    """A model under one way of forming expectations: its likelihood, its state-space form and its simulation.

    `Expectations.build` returns one. It is made from the `Model`, the `Structure` of its first-order form, and any
    further formulas, `settings`, whose values its filter needs. A subclass implements `log_likelihood`, `history` and
    `simulate`, and its flags say which options of a model file they follow. A study that needs another is refused.

    The methods take a batch of draws theta[draw, parameter], in the order of `model.priors`. In data[quarter,
    observable] a missing value is NaN, and one further column may hold a factor on all of a quarter's shocks.
    """

    belief_terms: Sequence[tuple[str, str, int]] = ()  # (variable, regressor, lag) of each belief; "" is the constant
    delay: int = 1  # quarter t moves by the law that was formed from the beliefs of t - delay
    follows_volatility: bool = False  # whether the filter follows `volatility` and `errors: t`
    follows_sample: bool = False  # whether it follows `heteroskedastic_shocks`, `prefilter` and a `lower_bound`
    follows_start: bool = False  # whether it follows `lik_init` and `filter_initial_state`
    # What `settling`, `after`, `demeaned` and `bounded` set.
    _settling = _first = _elapsed = 0
    _means: Mapping[str, float] = {}
    _floor: Floor | None = None
    _width = batch.WIDTH  # the lanes of the kernels' arrays

    def __init__(self, model: Model, structure: Structure, settings: Sequence[Formula] = ()) -> None:
        self.model, self.structure = model, structure
        # The tape turns a draw into these numbers, which the kernels call its `values`.
        self._outputs = [*structure.coefficients, *model.measurement_variances, *model.shock_sizes, *settings]
        self.tape = model.tape(self._outputs)
        layout = structure.full_layout
        side = len(layout.rows) + layout.variables + layout.shocks + len(layout.forward) + len(self.belief_terms)
        longest_lag = max((lag for *_, lag in self.belief_terms), default=0)
        # The kernels touch about 2 side² rows. A margin costs only address space, but a large model must spare that.
        squares = 8 if side < 1000 else 4
        self._workspace_rows = squares * (side + 1) ** 2 + longest_lag * len(layout.states) ** 2

    @abstractmethod
    def log_likelihood(self, theta: Floats, data: Floats, presample: int = 0) -> tuple[Floats, Ints]:
        """Return each draw's log-likelihood of data[quarter, observable] and its status.

        The first `presample` quarters are filtered but not counted. The status is 0, or else says why the draw
        has no likelihood, in which case its log-likelihood is minus infinity.
        """

    @abstractmethod
    def history(self, theta: Floats, data: Floats, start: int = 0, all_variables: bool = False) -> History:
        """Return the `History` from row `start` of the data on, with the state filtered through the rows before it.

        With `all_variables`, its laws also have a row for each variable of the model.
        """

    @abstractmethod
    def simulate(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate a run per row of theta from the steady state, with standard normal shocks[run, quarter, shock].

        If the scheme is `bounded`, the policy shock keeps the rate at or above the bound.
        """

    def simulate_observables(self, theta: Floats, shocks: Floats) -> Simulation:
        """Simulate for a caller that reads only the observables' rows, so that a scheme may leave out the others."""
        return self.simulate(theta, shocks)

    def facts(self, theta: Floats, data: Floats) -> dict[str, float]:
        """Return further columns of `fit` for theta[1, parameter]: how often each safeguard of learning acted."""
        history = self.history(theta, data, len(data))
        facts: dict[str, float] = {"projection_hits": int(history.hits[0, 0]), "ridge_hits": int(history.hits[0, 1])}
        return facts if history.pole_hits is None else facts | {"pole_hits": int(history.pole_hits[0])}

    def after(self, quarters: int, first: int = 0) -> Self:
        """Return the scheme for data that begin in the quarter `first`, after so many `quarters` of the data file.

        The model's trends and the periods of `heteroskedastic_shocks` count from the start of that file.
        """
        return self._with(_elapsed=quarters, _first=first)

    def demeaned(self, means: Mapping[str, float]) -> Self:
        """Return the scheme that explains these variables less their `means`, which may include the time trend's."""
        return self._with(_means=means)

    def bounded(self, floor: Floor) -> Self:
        """Return the scheme for which a rate at or below its bound is a censored observation."""
        return self._with(_floor=floor)

    def settling(self, quarters: int) -> Self:
        """Return the scheme whose volatilities stay as they start for this many quarters.

        If they adapted during a presample, in which a misfit costs nothing, the shocks' sizes would not be identified.
        """
        return self._with(_settling=quarters)

    def shock_loadings(self, theta: Floats) -> Floats | None:
        """Return `History.shock_loadings` for these draws."""
        if not self.model.shock_loadings:
            return None
        count = len(self.model.shocks)
        return batch.unpack(self._loadings_tape.run(theta), len(theta)).reshape(-1, count, count)

    def idle_parameters(self) -> list[str]:
        """Return the estimated parameters on which nothing depends."""
        filtering = self.model.filtering
        further = [*filtering.initial_state.values(), *(scale.factor for scale in filtering.scales)]
        used = self.model.parameters_in([*self._outputs, *self.model.volatility, *further])
        return [name for name in self.model.priors if name not in used]

    def _with(self, **attributes: Any) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    @property
    def _workspace(self) -> Floats:
        return batch.workspace(self._workspace_rows, self._width)

    def _run(self, tape: Tape | SteadyTape, theta: Floats) -> Floats:
        """Return a tape's values[group, output, lane], with this scheme's number of lanes."""
        values = tape.run(theta)
        return values if self._width == batch.WIDTH else batch.pack(batch.unpack(values, len(theta)), self._width)

    @cached_property
    def _loadings_tape(self) -> Tape | SteadyTape:
        model = self.model
        return model.tape(
            [model.shock_loadings[a].get(b, model.formulas.zero) for a in model.shocks for b in model.shocks]
        )

    @cached_property
    def _volatility_tape(self) -> Tape:
        return self.model.formulas.tape(self.model.volatility, list(self.model.priors))

    def _volatility(self, theta: Floats) -> Floats | None:
        """Return the kernels' volatility[group, row, column, lane] before the first quarter, if the model has one."""
        if not self.model.volatility:
            return None
        layout = self.structure.layout
        settings = self._run(self._volatility_tape, theta)
        volatility = batch.like(settings, FIRST_SHOCK + layout.shocks - layout.errors, 3)
        half_dof = 0.5 / np.maximum(settings[:, TAIL], 1e-100)
        volatility[:] = 0.0
        volatility[:, :GAMMA_RATIO, NOW] = settings
        volatility[:, WAIT, NOW] = self._settling
        volatility[:, GAMMA_RATIO, NOW] = scipy.special.poch(half_dof, 0.5) / np.sqrt(half_dof)
        return volatility

    @cached_property
    def _scales(self) -> ShockScales:
        return ShockScales(self.model)

    def _regimes(self, theta: Floats, data: Floats) -> tuple[Floats, Regimes | None]:
        """Return the data with the columns that mark rescaled shocks and a rate at its bound, and the `Regimes`.

        Data without such a quarter stay as they are, and so take the ordinary filter.
        """
        data = np.require(data, float, ["C", "W"])
        floor = self._floor
        if not len(data) or (floor is None and not self.model.filtering.scales):
            return data, None
        values, common = split_scales(data, len(self.model.observables))
        table = self._scales.table(values, self._first, self._elapsed)
        is_scaled = table.any(axis=1)
        least_pushes = floor.least_pushes(data) if floor else np.full(len(data), np.nan)
        if not (is_scaled.any() or np.isfinite(least_pushes).any()):
            return data, None
        mixing = np.full(len(data), -1)
        patterns, mixing[is_scaled] = np.unique(table[is_scaled], axis=0, return_inverse=True)
        factors = batch.unpack(self._scales.tape.run(theta), len(theta))[:, patterns, None]
        if (C := self.shock_loadings(theta)) is None:
            mixings = factors * np.eye(len(self.model.shocks))
        else:
            mixings = np.linalg.solve(_invertible(C)[:, None], factors * C[:, None]).astype(float, copy=False)
        policy = self._direction(theta, floor.shock if floor else 0)
        regimes = Regimes(batch.pack(mixings, self._width), batch.pack(policy, self._width), floor.rate if floor else 0)
        return np.column_stack([values, common, mixing, least_pushes]), regimes

    def _direction(self, theta: Floats, shock: int) -> Floats:
        """Return an η[draw, shock] that moves this one of the model's own shocks, and no other."""
        alone = np.tile(np.eye(len(self.model.shocks))[shock], (len(theta), 1))
        C = self.shock_loadings(theta)
        return alone if C is None else np.linalg.solve(_invertible(C), alone[..., None])[..., 0]

    def _with_regimes(self, history: History, data: Floats, regimes: Regimes | None) -> History:
        """Return the history with the special regimes in its own quarters, which are the rows of `data`."""
        if regimes is None:
            return history
        calendar = Calendar.of(data, len(self.model.observables), regimes.rate)
        if not calendar.quarters():
            return history
        mixings, policy = (batch.unpack(array, len(history.status)) for array in (regimes.mixings, regimes.policy))
        return dataclasses.replace(history, calendar=calendar, mixings=mixings, policy=policy)

    def _add_means(self, layout: Layout, steady: Floats) -> None:
        """Add the data's means to steady[group, row, lane], which has the effect of demeaning the data."""
        for name, mean in self._means.items():
            if name != TREND:
                steady[:, layout.rows == self.structure.variables.index(name)] += mean

    def _as_beliefs(self, coefficients: Floats) -> Floats:
        """Convert the kernels' coefficients to the beliefs that `belief_terms` names."""
        return coefficients

    def _layout(self, all_variables: bool) -> Layout:
        return self.structure.full_layout if all_variables else self.structure.layout

    def _history(self, count: int, start: int, values: Floats, volatility: Floats | None, *packed: Floats) -> History:
        """Unpack the kernels' status, steady, states, laws, stable, beliefs and hits into a History."""
        status, steady, states, laws, stable, beliefs, hits = (batch.unpack(array, count) for array in packed)
        layout = self.structure.layout
        values = batch.unpack(values, count)
        sizes_now = None if volatility is None else batch.unpack(volatility, count)
        return History(
            status=status.astype(np.int64),
            steady=steady,
            noise=values[:, layout.noise_values],
            shock_sizes=values[:, layout.size_values],
            mean=states[:, :, 0],
            covariance=states[:, :, 1:],
            laws=laws,
            stable=stable > 0,
            beliefs=self._as_beliefs(beliefs),
            hits=hits[:, :2],
            errors=layout.errors,
            pole_hits=hits[:, 2] if hits.shape[1] > 2 else None,
            volatility=None if sizes_now is None else sizes_now[:, :GAMMA_RATIO, NOW],
            log_variances=None if sizes_now is None else sizes_now[:, FIRST_SHOCK:, KEPT],
            settling=max(self._settling - start, 0),
        )


def _invertible(C: Floats) -> Floats:
    """Return the triangular C[draw, shock, shock] with ones in place of the zeros on its diagonal."""
    return C + (C == 0) * np.eye(C.shape[1])


def split_scales(data: Floats, observables: int) -> tuple[Floats, Floats]:
    """Split data into the observations and the factor on each quarter's shocks, which is 1 if it has no column."""
    return data[:, :observables], data[:, observables] if data.shape[1] > observables else np.ones(len(data))


def shock_scales(scale: float | Floats, shocks: int, errors: int) -> Floats:
    """Return each shock's factor in a quarter with this scale, which spares the last `errors` shocks."""
    return np.where(np.arange(shocks) < shocks - errors, scale, 1.0)


def outcome(log_likelihood: Floats, status: Floats, count: int) -> tuple[Floats, Ints]:
    """Unpack the log-likelihood and the status of `count` draws from [group, lane]. A failure gets minus infinity."""
    values, codes = log_likelihood.ravel()[:count], status.ravel()[:count].astype(np.int64)
    return np.where((codes == 0) & np.isfinite(values), values, -np.inf), codes


def setting_formula(model: Model, key: str, value: float | str, section: str = "expectations") -> Formula:
    """Return the formula of a setting that is a number or a parameter's name. `section` and `key` name it in errors."""
    if not isinstance(value, str):
        return model.formulas.constant(value)
    if value not in model.parameters:
        near = suggest(value, model.parameters)
        raise InputError(
            f"{section}.{key}: the parameter '{value}' has neither a value nor a prior in {model.path}. "
            + (near if near.startswith("Did") else f"Give `{key}` a number, or list '{value}' under `priors`.")
        )
    return model.parameters[value]
