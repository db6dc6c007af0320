"""From a Dynare file and a study's changes to a model."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from dsgefc.errors import InputError, suggest
from dsgefc.kernels import opcodes
from dsgefc.model.dynare import disturbances
from dsgefc.model.dynare.equations import read_equations
from dsgefc.model.dynare.expressions import Scope
from dsgefc.model.dynare.kinks import kink_notes
from dsgefc.model.dynare.levels import read_levels
from dsgefc.model.dynare.macros import MacroValue
from dsgefc.model.dynare.modfile import ModFile, read_modfile
from dsgefc.model.dynare.parameters import read_parameters
from dsgefc.model.dynare.script import SHOCK_SETTINGS
from dsgefc.model.forms import CONSTANT
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.model import TREND, Equation, Model
from dsgefc.model.priors import Prior
from dsgefc.model.ranges import Range

_MOST_LISTED = 4


def load_model(
    path: Path,
    define: Mapping[str, MacroValue] | None = None,
    calibrate: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    observables: Sequence[str] | None = None,
    extra_parameters: Collection[str] = (),
    ranges: Mapping[str, Range] | None = None,
) -> Model:
    """Read a Dynare file into a Model, with a study's macro variables, calibration and priors.

    `observables` replaces the file's varobs. `extra_parameters` may be calibrated or given priors without being
    declared, and `ranges` limit the values of some. Raises InputError if the file is wrong or unsupported.
    """
    try:
        return build_model(
            read_modfile(path, define or {}), calibrate or {}, priors or {}, observables, extra_parameters, ranges
        )
    except RecursionError:
        raise InputError(f"{path}: its expressions are nested too deeply. Split them into equations.") from None


def build_model(
    file: ModFile,
    calibrate: Mapping[str, float],
    priors: Mapping[str, Prior],
    observables: Sequence[str] | None = None,
    extra_parameters: Collection[str] = (),
    ranges: Mapping[str, Range] | None = None,
) -> Model:
    """Build the Model from a file that has been read already. The other arguments are those of `load_model`."""
    path, f = file.path, Formulas()
    parameters = read_parameters(file, calibrate, priors, extra_parameters, ranges or {})
    values = parameters.formulas(f)
    for name, error in parameters.unknown.items():
        if name.startswith(SHOCK_SETTINGS) and name not in values:
            raise error
    variables, shocks = file.declared("var"), file.declared("varexo", "varexo_det")
    observed = file.lists["varobs"] if observables is None else observables
    for name in observed:
        if name not in variables:
            raise InputError(f"observables: {path} has no variable '{name}'. {suggest(name, variables)}")
    levels, meanings = read_levels(file, f, values, parameters)
    values |= {name: meaning[CONSTANT] for name, meaning in meanings.items() if isinstance(meaning, dict)}
    equations, static = read_equations(file, f, meanings, levels)
    _check_counts(path, variables, equations)

    loadings = disturbances.loadings(f, shocks, values, str(path))
    equations = [Equation(disturbances.standardised(f, eq.form, loadings), eq.defines, eq.place) for eq in equations]
    noise = disturbances.loadings(f, [name for name in variables if name in observed], values, str(path))
    related = {name for row in noise.values() if len(row) > 1 for name in row}
    errors = {name: row for name, row in noise.items() if name in related}
    slopes = {name: Scope(f, meanings, line).scalar(x) for name, (line, x) in file.trends.items() if name in observed}
    starred = {name: disturbances.latent_name(name) for name in (*slopes, *errors)}
    steady = {name: (static.steady if static else levels.values)[name] for name in variables}
    sizes = {name: row[name] for name, row in loadings.items()}
    sizes |= {disturbances.error_name(name): row[name] for name, row in errors.items()}
    noise_sizes = [f.zero if name in errors else noise[name][name] for name in observed]
    # One warning for an option, however many commands repeat it.
    options = tuple({(x.name, x.value): x for x in (*file.options, *parameters.options)}.values())
    notes = [*file.notes, *(x.warning for x in options), *parameters.notes, *_notes(file, values, f.zero, observed)]
    return Model(
        path=path,
        variables=(*variables, *starred.values(), *[TREND] * bool(slopes)),
        shocks=tuple(sizes),
        equations=tuple(disturbances.with_measurement(f, equations, slopes, errors, str(path))),
        observables=tuple(observed),
        measurement_variances=tuple(f.apply(opcodes.MULTIPLY, size, size) for size in noise_sizes),
        formulas=f,
        parameters={name: x for name, x in values.items() if not name.startswith("initval ")},
        shock_sizes=tuple(sizes.values()),
        priors=parameters.priors,
        assigned={name: value for name, value in parameters.values.items() if name in parameters.priors},
        starts=parameters.starts,
        notes=tuple(dict.fromkeys(notes)),
        skipped=tuple(_skipped(file)),
        static=static,
        levels={name: x for name, x in (steady | {starred[x]: steady[x] for x in starred}).items() if x != f.zero},
        includes=tuple(file.includes),
        declared_parameters=tuple(name for name in file.declared("parameters") if name in parameters.values),
        options=options,
        cuts=tuple(parameters.cuts),
        shock_loadings=disturbances.joint_loadings(loadings, errors),
        correlated_errors=tuple(errors),
        labels=file.labels,
        shock_groups=file.shock_groups,
    )


def _notes(file: ModFile, values: Mapping[str, Formula], zero: Formula, observed: Sequence[str]) -> Iterator[str]:
    yield from kink_notes(file)
    if idle := [name for name in file.declared("varexo") if f"stderr {name}" not in values]:
        subject = f"the shock '{idle[0]}' has" if len(idle) == 1 else f"the shocks {', '.join(idle)} have"
        yield f"{file.path}: {subject} no variance, which makes a shock zero. Give one in the shocks block."
    for name in file.declared("var"):
        if values.get(f"stderr {name}", zero) != zero and name not in observed:
            yield f"{file.path}: '{name}' has a measurement error but is not observed, so that has no effect."
    for statement, tree in file.model:
        if tree.data == "equation" and tree.children[0] and "mcp" in tree.children[0].scan_values(bool):
            yield f"{statement.place}: the bound in this tag is not imposed. See `lower_bound` in the study."


def _skipped(file: ModFile) -> Iterator[str]:
    for what, run in groupby(file.skipped, lambda pair: pair[0]):
        lines = list(dict.fromkeys(str(statement.place.line) for _, statement in run))
        if len(lines) > _MOST_LISTED:
            yield f"{what} ({len(lines)} lines from {lines[0]} to {lines[-1]})"
        else:
            yield f"{what} (line{'s' * (len(lines) > 1)} {', '.join(lines)})"


def _check_counts(path: Path, variables: Sequence[str], equations: Sequence[Equation]) -> None:
    used = {name for equation in equations for name, _ in equation.form}
    for name in variables:
        if name not in used:
            raise InputError(f"{path}: the variable '{name}' appears in no equation. Use it, or remove it from var.")
    if len(equations) != len(variables):
        raise InputError(
            f"{path}: has {len(equations)} equations for {len(variables)} variables. "
            "Add or remove some until they match."
        )
