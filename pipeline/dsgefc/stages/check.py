"""Parses and solves a model file at its own values."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsgefc import bundled
from dsgefc.errors import InputError
from dsgefc.expectations.qz import solve_by_qz
from dsgefc.expectations.rational import RationalScheme
from dsgefc.expectations.review import diagnosis, reference_values, require_enough_shocks, stationary_sd
from dsgefc.model.load import load_model
from dsgefc.model.macros import MacroValue


@dataclass(frozen=True)
class Findings:
    file: str
    variables: list[str]
    shocks: list[str]
    states: list[str]
    forward: list[str]
    estimated: list[str]
    largest_root: float
    observables: dict[str, dict[str, float]]  # the steady state and sd of each
    skipped: list[str]
    notes: list[str]


def check_model(file: str | Path, define: Mapping[str, MacroValue] | None = None) -> Findings:
    """Raises InputError unless the model has a unique stable solution under rational expectations."""
    model = load_model(bundled.locate("model", file), define)
    scheme, theta = RationalScheme(model), reference_values(model)
    layout = scheme.structure.layout
    # QZ needs no compiled filter, so a first check is quick.
    solution = solve_by_qz(layout, scheme.tape.run(theta)[0, :, 0])
    if solution.law is None or solution.steady is None:
        raise InputError(f"{model.path}: {diagnosis(scheme, theta, solution.status)}")
    require_enough_shocks(model)
    noise = scheme.tape.run(theta)[0, len(layout.entries) :, 0][: layout.observables]
    sds = stationary_sd(solution.law[layout.rows], noise)
    transition = solution.law[layout.states, 1 : 1 + len(layout.states)]
    return Findings(
        file=str(model.path),
        variables=list(model.variables),
        shocks=list(model.shocks),
        states=list(scheme.structure.states),
        forward=list(scheme.structure.forward),
        estimated=list(model.priors),
        largest_root=float(np.abs(np.linalg.eigvals(transition)).max(initial=0.0)),
        observables={
            name: {"steady_state": float(solution.steady[row]) + 0.0, "sd": float(sd)}
            for name, row, sd in zip(model.observables, layout.rows, sds, strict=False)
        },
        skipped=list(model.skipped),
        notes=[*model.notes, *(f"'{name}' has a prior, but no equation uses it." for name in scheme.idle_parameters())],
    )
