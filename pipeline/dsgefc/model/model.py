"""A model in linear form, with its priors, ready to be solved."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dsgefc.arrays import Floats
from dsgefc.model.forms import Form
from dsgefc.model.formulas import Formula, Formulas, Tape
from dsgefc.model.priors import JointPrior, Prior
from dsgefc.model.steady_state import Newton, StaticSystem, SteadyTape

TREND = "[trend]"  # the variable that counts quarters, in a model with observation_trends


@dataclass(frozen=True)
class Equation:
    """`form` = 0. Shocks in it have unit variance: their standard deviations are part of the coefficients."""

    form: Form
    defines: str  # the variable alone on its left side, if there is one
    place: str


@dataclass(frozen=True)
class Model:
    path: Path
    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    equations: tuple[Equation, ...]
    observables: tuple[str, ...]
    measurement_variances: tuple[Formula, ...]
    formulas: Formulas
    parameters: Mapping[str, Formula]  # every one that has a value or a prior
    shock_sizes: tuple[Formula, ...]
    priors: Mapping[str, Prior]  # the estimated parameters, in the order of a draw's columns
    assigned: Mapping[str, float]  # what the file sets estimated parameters to
    starts: Mapping[str, float]  # starting values from estimated_params
    notes: tuple[str, ...]  # what the author may not intend
    skipped: tuple[str, ...]
    static: StaticSystem | None = None  # of a model that was linearised
    levels: Mapping[str, Formula] = field(default_factory=dict)  # where a unit root leaves them open; default zero
    includes: tuple[Path, ...] = ()
    declared_parameters: tuple[str, ...] = ()  # those that the file gives a number

    def reference_values(self) -> Floats:
        """theta[1, parameter]: what the file assigns, else the start in estimated_params, else the prior's median."""
        given = {**self.starts, **self.assigned}
        return np.array([[given[x] if x in given else prior.quantile(0.5) for x, prior in self.priors.items()]])

    def prior_draws(self, count: int, tail: float = 1e-6) -> Floats:
        """theta[draw, parameter], the same on every call, leaving out this share at each end of each prior."""
        shares = np.random.default_rng(0).uniform(tail, 1 - tail, (count, len(self.priors)))
        return JointPrior(list(self.priors.values())).quantiles(shares)

    def tape(self, outputs: Sequence[Formula]) -> Tape | SteadyTape:
        """Runs on theta[draw, parameter]."""
        if self.static is None or not self.static.unknowns:
            return self.formulas.tape(outputs, list(self.priors))
        newton = self.newton()
        return SteadyTape(self.formulas.tape(outputs, newton.names), newton)

    def newton(self) -> Newton:
        assert self.static is not None
        return Newton(self.static, self.formulas, list(self.priors), self.reference_values())

    def parameters_in(self, formulas: Sequence[Formula]) -> set[str]:
        """The estimated parameters that they depend on, also through a steady state that is solved for."""
        found = self.formulas.parameters_in(formulas)
        if self.static and found - self.priors.keys():
            found |= self.formulas.parameters_in(self.static.residuals)
        return found & self.priors.keys()

    def digests(self, names: Sequence[str]) -> dict[str, str | bool]:
        """What these parameters stand for, for use in an identity."""
        return {name: name in self.parameters and self.formulas.digest(self.parameters[name]) for name in names}

    def identity(self) -> dict[str, Any]:
        """All that results depend on, and nothing of the file's comments or layout."""
        digest = self.formulas.digest
        # What only some models have is left out for the others.
        more: dict[str, Any] = {"levels": {name: digest(x) for name, x in self.levels.items()}} if self.levels else {}
        if self.static and self.static.unknowns:
            more["static"] = [list(map(digest, (*self.static.residuals, *self.static.guesses))), dict(self.assigned)]
        return more | {
            "variables": self.variables,
            "shocks": self.shocks,
            "equations": [
                [equation.defines, sorted((*term, digest(value)) for term, value in equation.form.items())]
                for equation in self.equations
            ],
            "observables": list(zip(self.observables, map(digest, self.measurement_variances), strict=True)),
            "priors": [(name, dataclasses.astuple(prior)) for name, prior in self.priors.items()],
            "starts": dict(self.starts),
        }
