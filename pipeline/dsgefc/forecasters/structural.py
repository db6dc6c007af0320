"""A DSGE model with its expectations, tied to columns of the data."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.base.arrays import Bools, Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.settings import Expectations
from dsgefc.forecasting.inputs import Estimates, Sample
from dsgefc.forecasting.lower_bound import Bound
from dsgefc.forecasting.settings import LowerBound
from dsgefc.model.changes import Changes, spread
from dsgefc.model.model import ANNOUNCED, TREND, Model
from dsgefc.statespace.regimes import Floor, ShockScales
from dsgefc.statespace.responses import foresight
from dsgefc.statespace.scheme import History, Scheme

CHUNK = 32  # draws at a time, so that the loadings stay in the cache
# The tables of a posterior that hold what was fixed before sampling.
INITIAL_BELIEFS = "initial_beliefs"
SPREADS = "spreads"  # the data's spreads, which are the units of the drifts
MEANS = "means"  # the means that `prefilter` takes from the data and from the trends' clock


@dataclass(frozen=True)
class StructuralModel:
    """What a DSGE forecaster, a DSGE-VAR's prior, the analyses and the simulations all start from."""

    model: Model
    expectations: Expectations
    variables: tuple[str, ...]  # the column of each observable
    initial_beliefs: Floats | None = None  # if they were fixed before sampling
    changes: Changes | None = None  # the drifts and volatilities that the study has added to `model`
    lower_bound: LowerBound | None = None  # the rate's data are censored at it
    means: Mapping[str, float] | None = None  # under `prefilter`, by column and for TREND; see `sample_means`
    # Reads the model again with other values of some calibrated parameters, for a scenario.
    recalibrated: Callable[[Mapping[str, float]], Model] | None = field(default=None, compare=False)

    @cached_property
    def scheme(self) -> Scheme:
        """The model's likelihood and laws of motion under its expectations. Each process builds its own."""
        if self.initial_beliefs is None:
            return self.demeaned(self.expectations.build(self.model))
        return self.demeaned(self.expectations.build_from(self.model, self.initial_beliefs))

    def demeaned(self, scheme: Scheme) -> Scheme:
        """Give a scheme of this model the means that `prefilter` takes from the data."""
        if self.means is None:
            return scheme
        # A drift stands between an observable and the file's own variable, and both have the data's mean.
        means = {TREND: self.means.get(TREND, 0.0)}
        for names in (self.model.observables, (self.model.unchanged or self.model).observables):
            means |= dict(zip(names, self.column_means().tolist(), strict=False))
        return scheme.demeaned(means)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scheme"}

    def estimated(self, estimates: Estimates) -> "StructuralModel":
        """Return the model with the drifts' units, the means and the initial beliefs that its posterior stores."""
        found: dict[str, Any] = {}
        if self.changes and self.model.unchanged and SPREADS in estimates:
            found["model"] = self.changes.applied(self.model.unchanged, dict(estimates[SPREADS].to_numpy().tolist()))
        if self.model.filtering.demeans and MEANS in estimates:
            found["means"] = dict(estimates[MEANS].to_numpy().tolist())
        if INITIAL_BELIEFS in estimates and self.expectations.fixes_initial_beliefs:
            found["initial_beliefs"] = estimates[INITIAL_BELIEFS].to_numpy()
        return dataclasses.replace(self, **found) if found else self

    def spreads(self, sample: Sample) -> dict[str, pd.DataFrame]:
        """Return the table of the drifting variables' spreads, if any. Raises ComputationError for a constant one."""
        drifts = self.changes.drifts.values() if self.changes else ()
        names = [name for name in self.variables if any(name in loadings for loadings in drifts)]
        sizes = {name: spread(sample.values[:, self.variables.index(name)]) for name in names}
        for name, size in sizes.items():
            if size == 0:
                raise ComputationError(f"'{name}' never changes in the sample, so its drift has no scale. Remove that.")
        return {SPREADS: pd.DataFrame({"variable": names, "spread": sizes.values()})} if names else {}

    def sample_means(self, sample: Sample) -> dict[str, pd.DataFrame]:
        """Under `prefilter`, return the table of the sample's means: of each column, and of the trends' clock.

        Later data are demeaned by the same numbers, so a forecast's means are those of its posterior's vintage.
        """
        if not self.model.filtering.demeans:
            return {}
        own = len((self.model.unchanged or self.model).observables)
        means = dict(zip(self.variables, np.nanmean(sample.values[:, :own], axis=0).tolist(), strict=False))
        # An anchor measures its variable's mean, so it is demeaned by that mean and not by its own.
        means |= {anchor: means[name] for name, anchor in (self.changes.anchors if self.changes else {}).items()}
        means[TREND] = (sample.elapsed or 0) + (len(sample.values) + 1) / 2
        return {MEANS: pd.DataFrame({"variable": means.keys(), "mean": means.values()})}

    def column_means(self) -> Floats:
        """What is taken from each column of the data before the model sees it: zero, except under `prefilter`."""
        return np.array([self.means[name] if self.means else 0.0 for name in self.variables])

    def demeaned_values(self, sample: Sample) -> Floats:
        """Return the sample's values as an estimation on this sample would see them."""
        return sample.values - self.estimated(self.sample_means(sample)).column_means()

    @property
    def own_shocks(self) -> tuple[str, ...]:
        """The shocks that the file declares, without the measurement errors and the drifts that follow them."""
        return self.model.shocks[: len(self.model.shocks) - len(self.model.correlated_errors) - len(self.model.drifts)]

    @property
    def counts_rows(self) -> bool:
        """Whether the model has observation_trends or heteroskedastic_shocks, which count the data file's rows."""
        return TREND in self.model.variables or bool(self.model.filtering.scales)

    def rescaled_rows(self, sample: Sample) -> Bools:
        """The rows in which the file's heteroskedastic_shocks set the size of some shock."""
        table = ShockScales(self.model).table(sample.values, sample.first, sample.elapsed or 0)
        return np.count_nonzero(table, axis=1) > 0

    def bound_at(self, value: float) -> Bound:
        """Return the model's lower bound, which it must have, set at this value."""
        assert self.lower_bound is not None
        rate, shock = self.lower_bound.variable, self.lower_bound.shock
        return Bound(self.variables.index(rate), self.model.shocks.index(shock), value, rate, shock)

    def forecast_bound(self, vintage: int) -> Bound | None:
        """The lower bound of this vintage's forecasts, if they have one."""
        value = self.lower_bound.at(vintage) if self.lower_bound else None
        return None if value is None else self.bound_at(value)

    def floor(self, sample: Sample) -> Floor | None:
        """Return the lower bound in each quarter of the sample, if the model has one; NaN where none is in force."""
        if self.lower_bound is None:
            return None
        bound = self.bound_at(0.0)
        values = [self.lower_bound.at(quarter) for quarter in range(sample.first, sample.last + 1)]
        return Floor(bound.rate, bound.shock, np.array(values, float))

    def scheme_for(self, sample: Sample) -> Scheme:
        """Return the model's scheme, placed in the sample's quarters."""
        return self.placed(self.scheme, sample)

    def placed(self, scheme: Scheme, sample: Sample) -> Scheme:
        """Give a scheme of this model the sample's dates and lower bound, and fix its volatilities in the presample."""
        if self.counts_rows:
            scheme = scheme.after(sample.elapsed or 0, sample.first)
        if floor := self.floor(sample):
            scheme = scheme.bounded(floor)
        return scheme.settling(sample.presample) if self.model.volatility else scheme

    def histories(
        self, theta: Floats, sample: Sample, start: int, all_variables: bool = False, foreseen: int = 0
    ) -> Iterator[History]:
        """Yield the state-space forms of theta[draw, parameter] from row `start` on, a few draws at a time.

        `foreseen` asks for so many quarters of `History.foresight`.
        """
        scheme = self.scheme_for(sample)
        previous = theta[:0]
        for first in range(0, len(theta), CHUNK):
            chunk = theta[first : first + CHUNK]
            # Under a lower bound, a calibrated model has the same draw many times.
            if not np.array_equal(chunk, previous):
                history = scheme.history(chunk, sample.data, start, all_variables)
                early = foresight(scheme, chunk, foreseen, all_variables) if foreseen else None
                history = dataclasses.replace(history, shock_loadings=scheme.shock_loadings(chunk), foresight=early)
            previous = chunk
            yield history

    def announced(self, history: History, quarter: int = 0) -> History:
        """Return the history in which the announced paths of any varexo_det begin in this one of its quarters."""
        if ANNOUNCED not in self.model.variables:
            return history
        state = self.scheme.structure.states.index(ANNOUNCED)
        if quarter == 0:
            mean = history.mean.copy()
            mean[:, state] = 1.0
            return dataclasses.replace(history, mean=mean)
        laws = np.stack([history.law(t) for t in range(max(history.laws.shape[1], quarter + 2))], axis=1)
        laws[:, quarter, :, 0] += laws[:, quarter, :, 1 + state]
        return dataclasses.replace(history, laws=laws)

    def guarded_shares(self, theta: Floats, sample: Sample) -> dict[str, float]:
        """Under learning, return the shares of the draws that ever come near a pole, and that ever skip an update."""
        if not self.expectations.learns:
            return {}
        histories = list(self.histories(theta, sample, len(sample.data)))
        poles = [np.zeros(len(each.hits)) if each.pole_hits is None else each.pole_hits for each in histories]
        counts = {"pole_share": poles, "skip_share": [each.hits[:, 0] for each in histories]}
        return {name: float((np.concatenate(parts) > 0).mean()) for name, parts in counts.items()}

    def signature(self) -> dict[str, Any]:
        """Return what seeds the model's random numbers; see `Model.signature`."""
        return self.model.signature() | {
            "expectations": self.expectations.model_dump(exclude_defaults=True) | {"scheme": self.expectations.scheme},
            "belief_parameters": self.model.signatures_of(self.expectations.parameter_names()),
            "columns": self.variables,
        }
