"""From a Dynare file and a study's changes to a model."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from dsgefc.errors import InputError, suggest
from dsgefc.kernels import opcodes
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.linear import CONSTANT, Form, Scope
from dsgefc.model.macros import MacroValue
from dsgefc.model.model import Equation, Model
from dsgefc.model.modfile import ModFile, read_modfile
from dsgefc.model.parameters import read_parameters
from dsgefc.model.priors import Prior


def load_model(
    path: Path,
    define: Mapping[str, MacroValue] | None = None,
    calibrate: Mapping[str, float] | None = None,
    priors: Mapping[str, Prior] | None = None,
    observables: Sequence[str] | None = None,
    extra_parameters: Collection[str] = (),
) -> Model:
    """`observables` replaces the file's varobs; `extra_parameters` may be calibrated or given priors undeclared."""
    file = read_modfile(path, define or {})
    parameters = read_parameters(file, calibrate or {}, priors or {}, extra_parameters)
    formulas = Formulas()
    values = parameters.formulas(formulas)
    variables, shocks = file.declared("var"), file.declared("varexo")
    observed = file.observables if observables is None else observables
    for name in observed:
        if name not in variables:
            raise InputError(f"observables: {path} has no variable '{name}'. {suggest(name, variables)}")
    sizes = {name: values.get(f"stderr {name}", formulas.zero) for name in (*shocks, *variables)}
    notes = [
        f"{path}: the shock '{name}' has no variance, so it is always zero. Give it one in the shocks block."
        for name in shocks
        if f"stderr {name}" not in values
    ]
    notes += [
        f"{path}: '{name}' has a measurement error but is not observed, so that has no effect. Add it to varobs."
        for name in variables
        if sizes[name] != formulas.zero and name not in observed
    ]
    equations = _read_equations(file, formulas, values, {name: sizes[name] for name in shocks})
    _check_counts(path, variables, equations)
    return Model(
        path=path,
        variables=tuple(variables),
        shocks=tuple(shocks),
        equations=tuple(equations),
        observables=tuple(observed),
        measurement_variances=tuple(formulas.apply(opcodes.MULTIPLY, sizes[name], sizes[name]) for name in observed),
        formulas=formulas,
        parameters=values,
        shock_sizes=tuple(sizes[name] for name in shocks),
        priors=parameters.priors,
        assigned={name: value for name, value in parameters.values.items() if name in parameters.priors},
        starts=parameters.starts,
        notes=tuple(parameters.notes + notes),
        skipped=tuple(f"{statement.keyword} (line {statement.place.line})" for statement in file.skipped),
    )


def _read_equations(
    file: ModFile, formulas: Formulas, values: Mapping[str, Formula], sizes: Mapping[str, Formula]
) -> list[Equation]:
    names: dict[str, Form | None] = {}
    for name, kind in file.kinds.items():
        if kind != "parameters":
            names[name] = {(name, 0): formulas.one}
        else:
            names[name] = {CONSTANT: values[name]} if name in values else None
    equations = []
    for statement, tree in file.model:
        scope = Scope(formulas, names, statement)
        left, right = tree.children[-2:]
        if tree.data == "local":
            if left in names:
                raise statement.error(f"'{left}' exists already. Give the local another name.", left)
            names[str(left)] = scope.form(right)
            continue
        form = scope.combine(scope.form(left), opcodes.SUBTRACT, {} if right is None else scope.form(right))
        for name, shift in list(form):
            if name in sizes:
                form[name, shift] = formulas.apply(opcodes.MULTIPLY, form[name, shift], sizes[name])
        defines = str(left.children[0]) if left.data == "name" else ""
        equations.append(Equation(form, defines, str(statement.place)))
    return equations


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
