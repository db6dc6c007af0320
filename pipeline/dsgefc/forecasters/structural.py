"""A DSGE model with its expectations, tied to columns of the data."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dsgefc import plugins
from dsgefc.arrays import Floats
from dsgefc.errors import ComputationError
from dsgefc.expectations.anticipation import foresight
from dsgefc.expectations.scheme import History, Scheme
from dsgefc.expectations.settings import Expectations
from dsgefc.forecasting.inputs import Estimates
from dsgefc.forecasting.sample import Sample
from dsgefc.model.changes import Changes, spread
from dsgefc.model.model import ANNOUNCED, TREND, Model

CHUNK = 32  # draws at a time, so that the loadings stay in the cache
INITIAL_BELIEFS = "initial_beliefs"  # their table in a posterior
SPREADS = "spreads"  # and that of the data's, which are the units of the drifts


@dataclass(frozen=True)
class StructuralModel:
    """What a DSGE forecaster, a DSGE-VAR's prior, the analyses and the simulations all start from."""

    model: Model
    expectations: Expectations
    variables: tuple[str, ...]  # the column of each observable
    initial_beliefs: Floats | None = None  # if they were fixed before sampling
    changes: Changes | None = None  # which `model` already has

    @cached_property
    def scheme(self) -> Scheme:
        """Its likelihood and its laws of motion. Each process builds its own."""
        if self.initial_beliefs is None:
            return self.expectations.build(self.model)
        return self.expectations.build_from(self.model, self.initial_beliefs)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "scheme"}

    def estimated(self, estimates: Estimates) -> "StructuralModel":
        """With what was fixed before sampling, and stored with its posterior: the drifts' units, initial beliefs."""
        found: dict[str, Any] = {}
        if self.changes and self.model.unchanged and SPREADS in estimates:
            found["model"] = self.changes.applied(self.model.unchanged, dict(estimates[SPREADS].to_numpy().tolist()))
        if INITIAL_BELIEFS in estimates and self.expectations.fixes_initial_beliefs:
            found["initial_beliefs"] = estimates[INITIAL_BELIEFS].to_numpy()
        return dataclasses.replace(self, **found) if found else self

    def spreads(self, sample: Sample) -> dict[str, pd.DataFrame]:
        """The table of the spreads of the variables that drift, if some do. Raises ComputationError if one has none."""
        drifts = self.changes.drifts.values() if self.changes else ()
        names = [name for name in self.variables if any(name in loadings for loadings in drifts)]
        sizes = {name: spread(sample.values[:, self.variables.index(name)]) for name in names}
        for name in (name for name, size in sizes.items() if size == 0):
            raise ComputationError(f"'{name}' never changes in the sample, so its drift has no scale. Remove that.")
        return {SPREADS: pd.DataFrame({"variable": names, "spread": sizes.values()})} if names else {}

    @property
    def own_shocks(self) -> tuple[str, ...]:
        """Those that its file declares, without the measurement errors and the drifts that follow them."""
        return self.model.shocks[: len(self.model.shocks) - len(self.model.correlated_errors) - len(self.model.drifts)]

    @property
    def has_trends(self) -> bool:
        """Whether the model has observation_trends."""
        return TREND in self.model.variables

    def scheme_for(self, sample: Sample) -> Scheme:
        """Its scheme, with any trends set to the sample's first quarter, and volatilities to the presample's end."""
        scheme = self.scheme.after(sample.elapsed) if sample.elapsed else self.scheme
        return scheme.settling(sample.presample) if self.model.volatility else scheme

    def histories(
        self, theta: Floats, sample: Sample, start: int, all_variables: bool = False, foreseen: int = 0
    ) -> Iterator[History]:
        """The state-space forms of theta[draw, parameter] from row `start` on, a few draws at a time.

        `foreseen` asks for so many quarters of `History.foresight`.
        """
        scheme, before = self.scheme_for(sample), theta[:0]
        for chunk in (theta[first : first + CHUNK] for first in range(0, len(theta), CHUNK)):
            # Under a lower bound, a calibrated model has the same draw many times.
            if not np.array_equal(chunk, before):
                history, before = scheme.history(chunk, sample.data, start, all_variables), chunk
                early = foresight(scheme, chunk, foreseen) if foreseen else None
                history = dataclasses.replace(history, shock_loadings=scheme.shock_loadings(chunk), foresight=early)
            yield history

    def announced(self, history: History) -> History:
        """The history whose first quarter is the first period of the announced paths, if a varexo_det has one."""
        if ANNOUNCED not in self.model.variables:
            return history
        mean = history.mean.copy()
        mean[:, self.scheme.structure.states.index(ANNOUNCED)] = 1.0
        return dataclasses.replace(history, mean=mean)

    def guarded_shares(self, theta: Floats, sample: Sample) -> dict[str, float]:
        """Under learning, the shares of these draws that come near a pole, and that skip an update, in some quarter."""
        if not self.expectations.learns:
            return {}
        histories = list(self.histories(theta, sample, len(sample.data)))
        poles = [np.zeros(len(each.hits)) if each.pole_hits is None else each.pole_hits for each in histories]
        counts = {"pole_share": poles, "skip_share": [each.hits[:, 0] for each in histories]}
        return {name: float((np.concatenate(parts) > 0).mean()) for name, parts in counts.items()}

    def algorithm(self) -> Any:
        """The version of its scheme."""
        return plugins.algorithm_of(self.expectations)

    def signature(self) -> dict[str, Any]:
        """What seeds its random numbers; see `Model.signature`."""
        return self.model.signature() | {
            "expectations": self.expectations.model_dump(exclude_defaults=True) | {"scheme": self.expectations.scheme},
            "belief_parameters": self.model.signatures_of(self.expectations.parameter_names()),
            "columns": self.variables,
        }
