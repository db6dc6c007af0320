"""A linear model with its priors, ready to be solved."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.linear import Form
from dsgefc.model.priors import Prior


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

    def digests(self, names: Sequence[str]) -> dict[str, str | bool]:
        """What these parameters stand for, for use in an identity."""
        return {name: name in self.parameters and self.formulas.digest(self.parameters[name]) for name in names}

    def identity(self) -> dict[str, Any]:
        """All that results depend on, and nothing of the file's comments or layout."""
        digest = self.formulas.digest
        return {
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
