"""The values and priors of a file's parameters, after a study has had its say."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from dsgefc.errors import InputError, suggest
from dsgefc.model.dynare import matlab
from dsgefc.model.dynare.estimated import read_estimated
from dsgefc.model.dynare.modfile import ModFile, mixed_pair
from dsgefc.model.dynare.script import Script
from dsgefc.model.dynare.steps import Assign
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.model import Cut, UnreadOption
from dsgefc.model.priors import Prior
from dsgefc.model.ranges import Range, range_by_name

Value = TypeVar("Value")


@dataclass
class Parameters:
    """The parameters' values and priors. A shock's size is named `stderr NAME`, and a correlation `corr A, B`."""

    values: dict[str, float]
    unknown: dict[str, InputError]  # why these have no value
    fixed: Collection[str]  # by the study
    priors: dict[str, Prior]
    starts: dict[str, float]
    notes: list[str]
    cuts: list[Cut]
    options: list[UnreadOption]

    def formulas(self, formulas: Formulas) -> dict[str, Formula]:
        """Return each parameter's formula: a free parameter if it has a prior, and otherwise its value."""
        fixed = {name: formulas.constant(value) for name, value in self.values.items()}
        return fixed | {name: formulas.parameter(name) for name in self.priors}


def read_parameters(
    file: ModFile,
    calibrate: Mapping[str, float],
    priors: Mapping[str, Prior],
    extra: Collection[str],
    ranges: Mapping[str, Range],
) -> Parameters:
    """Return the file's parameters under a study's `calibrate` and `priors`.

    `calibrate` acts as if it were written in place of the file's assignments. `extra` names need no declaration.
    Priors are cut to the `ranges` of their parameters, and to those of standard deviations and correlations.
    """
    assigned = [step.name for step in file.steps if isinstance(step, Assign) and " " not in step.name]
    known = [*file.declared("parameters"), *(f"stderr {name}" for name in file.declared("varexo", "var")), *extra]
    calibrate, priors = (
        _checked(file, "calibrate", calibrate, known + assigned),
        _checked(file, "priors", priors, known),
    )
    for name in calibrate.keys() & priors.keys():
        raise InputError(f"'{name}' is under both `calibrate` and `priors`. Keep one of them.")

    script = Script(file, {name: float(value) for name, value in calibrate.items()})
    estimated = read_estimated(script)
    everything = script.values | estimated.fixed | dict(calibrate)
    result = Parameters(
        values={name: x for name, x in everything.items() if not isinstance(x, InputError)},
        unknown={name: x for name, x in everything.items() if isinstance(x, InputError)},
        fixed=calibrate.keys(),
        priors={name: prior for name, prior in (estimated.priors | dict(priors)).items() if name not in calibrate},
        starts={name: x for name, x in estimated.starts.items() if name not in calibrate and name not in priors},
        notes=[*script.notes, *(note for name, note in estimated.notes.items() if name not in (*calibrate, *priors))],
        cuts=[cut for cut in estimated.cuts if cut.name not in (*calibrate, *priors)],
        options=estimated.options,
    )
    _keep_within_ranges(file, result, ranges)
    for name in file.declared("parameters"):
        if script.loader and name not in everything:
            result.unknown[name] = script.loader.refusal(name)
    _apply_steady_state_file(file, result)
    for name, (statement, inputs) in script.inputs.items():
        is_used = file.kinds.get(name) == "parameters" or name.startswith(("stderr", "corr", "cov"))
        if is_used and name not in (*result.priors, *calibrate) and (sources := sorted(inputs & result.priors.keys())):
            result.notes.append(
                f"{statement.place}: '{name}' is computed once from '{sources[0]}', as in Dynare, and does not "
                "follow its estimate. If it should, move the formula into the model block as a '#' local."
            )
    return result


def _checked(file: ModFile, key: str, given: Mapping[str, Value], known: Collection[str]) -> dict[str, Value]:
    """Check that the given names are known, and return them with correlations in the order of declaration."""
    checked = {}
    for name, value in given.items():
        pair = re.fullmatch(r"corr\s+(\w+)\W+(\w+)", name)
        if pair and len(ordered := [x for x in file.declared(file.kinds.get(pair[1], "")) if x in pair.groups()]) == 2:
            name = f"corr {', '.join(ordered)}"
        elif pair and {file.kinds.get(x) for x in pair.groups()} == {"var", "varexo"}:
            raise InputError(f"{key}: {mixed_pair(*pair.groups())}")
        elif name not in known:
            raise InputError(f"{key}: {file.path} has no parameter '{name}'. {suggest(name, known)}")
        checked[name] = value
    return checked


def _keep_within_ranges(file: ModFile, parameters: Parameters, ranges: Mapping[str, Range]) -> None:
    """Cut each prior to its parameter's range. Raises InputError for a fixed value outside it."""
    for name in dict.fromkeys([*parameters.priors, *ranges, *parameters.fixed]):
        if (allowed := ranges.get(name) or range_by_name(name)) is None:
            continue
        if (prior := parameters.priors.get(name)) is None:
            if not allowed.lower <= parameters.values.get(name, allowed.lower) <= allowed.upper:
                raise InputError(f"{file.path}: '{name}' is {parameters.values[name]:g}, but {allowed}. Correct it.")
            continue
        lower, upper = max(prior.lower, allowed.lower), min(prior.upper, allowed.upper)
        if not lower < upper:
            raise InputError(
                f"{file.path}: the prior of '{name}' allows only {prior.lower:g} to {prior.upper:g}, but {allowed}. "
                "Move it."
            )
        if (within := dataclasses.replace(prior, lower=lower, upper=upper)) != prior:
            parameters.priors[name] = within
            parameters.cuts.append(Cut(name, prior, within, str(allowed)))
            if not lower <= parameters.starts.get(name, lower) <= upper:
                del parameters.starts[name]


def _apply_steady_state_file(file: ModFile, parameters: Parameters) -> None:
    if found := matlab.steady_state_file(file.path, file.declared("parameters")):
        path, names = found
        parameters.notes.append(f"{path}: is MATLAB, so it is not run. The steady state comes from the model file.")
        for name in set(names) - set(parameters.fixed):
            parameters.values.pop(name, None)
            parameters.unknown[name] = InputError(
                f"{path}: sets the parameter '{name}', but MATLAB code is not run. "
                "Move its formulas into a steady_state_model block, or set it under `calibrate` in the study."
            )
