"""From a Dynare file and a study's changes to a model."""

import dataclasses
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path

from dsgefc.errors import InputError, suggest
from dsgefc.kernels import constants as op
from dsgefc.model.dynare import disturbances, filtering, heteroskedastic, labels
from dsgefc.model.dynare.announced import with_paths
from dsgefc.model.dynare.equations import WrongSteadyStateError, notes_on_dropped_constants, read_equations
from dsgefc.model.dynare.expressions import Scope
from dsgefc.model.dynare.levels import read_levels
from dsgefc.model.dynare.macros import MacroValue
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.order import read_in_order, refusing_deep_nesting
from dsgefc.model.dynare.parameters import Parameters, read_parameters
from dsgefc.model.dynare.results import Results, read_results
from dsgefc.model.dynare.script import SHOCK_SETTINGS, listed
from dsgefc.model.dynare.unfollowed import departures_of
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.model import TREND, Equation, Estimate, Model, Option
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
    results: Path | None = None,
    follows_paths: bool = True,
    estimate: Estimate = "file",
) -> Model:
    """Read a Dynare file into a Model, with a study's macro variables, calibration and priors.

    `observables` replaces the file's varobs. `extra_parameters` may be calibrated or given priors without being
    declared, and `ranges` limit the values of some. `results` is a _results.mat of Dynare's, for what MATLAB code
    hides. Without `follows_paths`, a varexo_det stays at its steady state. `estimate` can ask for the posterior or its
    mode, whatever the file does. Raises InputError if the file is wrong or unsupported.
    """
    with refusing_deep_nesting(path):
        file = read_in_order(path, define or {}, calibrate)
        saved = read_results(results, file) if results else Results()
        parameters = read_parameters(
            file, calibrate or {}, priors or {}, extra_parameters, ranges or {}, saved, estimate
        )
        return _model(file, parameters, file.lists["varobs"] if observables is None else observables, follows_paths)


def _model(file: ModFile, parameters: Parameters, observed: Sequence[str], follows_paths: bool) -> Model:
    path, f = file.path, Formulas()
    asked = filtering.read_filtering(file)
    trends = filtering.trends_of(file)
    resizings = filtering.resizings_of(file)
    values = parameters.formulas(f)
    needed = {each.number.name for each in resizings}
    for name, error in parameters.unknown.items():
        if (name.startswith(SHOCK_SETTINGS) or name in needed) and name not in values:
            raise error
    variables, shocks = file.declared("var"), file.declared("varexo", "varexo_det")
    for name in observed:
        if name not in variables:
            raise InputError(f"observables: {path} has no variable '{name}'. {suggest(name, variables)}")

    # The steady state, which may set parameters, and the linear equations around it.
    levels, meanings = read_levels(file, f, values, parameters)
    values = {name: x for name, x in (values | meanings).items() if isinstance(x, Formula)}
    try:
        equations, static, expected = read_equations(file, f, meanings, levels)
    except WrongSteadyStateError as error:
        levels = dataclasses.replace(levels, source="", doubt=error)
        equations, static, expected = read_equations(file, f, meanings, levels)
    _check_counts(path, variables, equations, len(expected))
    equations = with_paths(f, equations, values, levels.values) if follows_paths else equations
    initial = filtering.initial_state(file, f, meanings, equations, levels.values)
    if initial or asked.start == "wide":
        equations = disturbances.with_lagged_shocks_held(f, equations, shocks)
    added = [equation.defines for equation in equations[len(variables) :]]

    # Independent shocks of unit variance, and equations for observables with trends or correlated errors.
    values |= heteroskedastic.dormant_sizes(f, resizings, values)
    loadings = disturbances.loadings(f, shocks, values, str(path))
    equations = [Equation(disturbances.standardised(f, eq.form, loadings), eq.defines, eq.place) for eq in equations]
    noise = disturbances.loadings(f, [name for name in variables if name in observed], values, str(path))
    related = {name for row in noise.values() if len(row) > 1 for name in row}
    errors = {name: row for name, row in noise.items() if name in related}
    slopes = {name: Scope(f, meanings, line).scalar(x) for name, (line, x) in trends.items() if name in observed}
    starred = {name: disturbances.latent_name(name) for name in (*slopes, *errors)}
    steady = {name: ((static and static.steady) or levels.values)[name] for name in variables}
    if asked.is_in_logs:
        steady = {name: f.apply(op.LOG, level) for name, level in steady.items()}
    steady |= {name: steady[origin] for name, (origin, _) in expected.items()}
    steady |= {latent: steady[name] for name, latent in starred.items()}
    sizes = {name: row[name] for name, row in loadings.items()}
    sizes |= {disturbances.error_name(name): row[name] for name, row in errors.items()}
    noise_sizes = [f.zero if name in errors else noise[name][name] for name in observed]

    is_linearised = bool(static and static.steady)
    notes = [*file.notes, *parameters.notes, *_notes(file, values, f.zero, observed)]
    if levels.doubt and is_linearised:
        notes.append(f"{path}: its steady state is searched for, since its file gives only guesses. {levels.doubt}")
    if not trends:
        notes += notes_on_dropped_constants(file, f, meanings, levels)
    numbers = {name: x for name in meanings if name in values and (x := f.value(values[name])) is not None}
    departures = [*file.departures, *departures_of(file, bool(parameters.priors), not is_linearised, follows_paths)]
    return Model(
        path=path,
        variables=(*variables, *added, *starred.values(), *([TREND] if slopes else [])),
        shocks=tuple(sizes),
        equations=tuple(disturbances.with_measurement(f, equations, slopes, errors, str(path))),
        observables=tuple(observed),
        measurement_variances=tuple(f.multiply(size, size) for size in noise_sizes),
        formulas=f,
        parameters={name: x for name, x in values.items() if not name.startswith(("initval ", heteroskedastic.SIZE))},
        shock_sizes=tuple(sizes.values()),
        priors=parameters.priors,
        assigned={name: value for name, value in parameters.values.items() if name in parameters.priors},
        starts=parameters.starts,
        notes=tuple(dict.fromkeys(notes)),
        skipped=tuple(_skipped(file, parameters)),
        static=static,
        levels={name: x for name, x in steady.items() if x != f.zero},
        includes=tuple(dict.fromkeys([*file.includes, *parameters.folders.found])),
        declared_parameters=tuple(name for name in file.declared("parameters") if name in parameters.values),
        options={name: Option(option.value, option.place) for name, option in file.options.items()},
        departures=tuple(dict.fromkeys([*departures, *parameters.departures(file, numbers)])),
        point=parameters.point,
        cuts=tuple(parameters.cuts),
        shock_loadings=disturbances.joint_loadings(loadings, errors),
        correlated_errors=tuple(errors),
        labels=labels.of_logarithms(file.labels, variables) if asked.is_in_logs else file.labels,
        shock_groups=file.shock_groups,
        filtering=dataclasses.replace(
            asked,
            initial_state={(starred.get(name, name), shift): x for (name, shift), x in initial.items()},
            scales=heteroskedastic.scales_of(f, resizings, values),
        ),
    )


def _notes(file: ModFile, values: Mapping[str, Formula], zero: Formula, observed: Sequence[str]) -> Iterator[str]:
    if idle := [name for name in file.declared("varexo") if f"stderr {name}" not in values]:
        subject = f"the shock '{idle[0]}' has" if len(idle) == 1 else f"the shocks {', '.join(idle)} have"
        yield f"{file.path}: {subject} no variance, which makes a shock zero. Give one in the shocks block."
    for name in file.declared("var"):
        if values.get(f"stderr {name}", zero) != zero and name not in observed:
            yield f"{file.path}: '{name}' has a measurement error but is not observed, so that has no effect."
    for opening, _ in file.blocks_of("heteroskedastic_shocks"):
        if file.command and not file.is_on("heteroskedastic_filter"):
            yield (
                f"{opening.place}: as in Dynare, this block has no effect, since `{file.command.keyword}` lacks the "
                "option `heteroskedastic_filter`. Add that, or remove the block."
            )


def _skipped(file: ModFile, parameters: Parameters) -> Iterator[str]:
    """Yield a phrase for each run of statements of one kind that were passed over."""
    followed = {statement.offset for statement in parameters.script.followed}
    skipped = [(what, statement) for what, statement in file.skipped if statement.offset not in followed]
    for what, run in groupby(skipped, lambda pair: pair[0]):
        lines = list(dict.fromkeys(str(statement.place.line) for _, statement in run))
        if len(lines) > _MOST_LISTED:
            yield f"{what} ({len(lines)} lines from {lines[0]} to {lines[-1]})"
        else:
            yield f"{what} ({'lines' if len(lines) > 1 else 'line'} {', '.join(lines)})"
    if parameters.frozen and parameters.results.path:
        yield f"what sets {listed(dict.fromkeys(parameters.frozen))} (taken from {parameters.results.path.name})"


def _check_counts(path: Path, variables: Sequence[str], equations: Sequence[Equation], added: int) -> None:
    used = {name for equation in equations for name, _ in equation.form}
    for name in variables:
        if name not in used:
            raise InputError(f"{path}: the variable '{name}' appears in no equation. Use it, or remove it from var.")
    if len(equations) - added != len(variables):
        raise InputError(
            f"{path}: has {len(equations) - added} equations for {len(variables)} variables. "
            "Add or remove some until they match."
        )
