"""The model block as linear equations: as written where it is linear, else to first order around its steady state."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from dsgefc.errors import InputError
from dsgefc.kernels import opcodes as op
from dsgefc.model.dynare.calculus import gradient, substitute
from dsgefc.model.dynare.expressions import Meaning, NotLinearError, Scope
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.syntax import Node, Statement
from dsgefc.model.forms import CONSTANT, Form, Term
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.model import Equation
from dsgefc.model.steady_state import TOLERANCE, StaticSystem, steady_name

Variable = Callable[[str, int | None], Form]


@dataclass(frozen=True)
class Levels:
    """What the file says about its steady state."""

    values: Mapping[str, Formula]  # of every variable and shock
    is_exact: bool  # they come from steady_state_model, and are no mere guesses
    problem: InputError | None  # why they could not all be worked out


class _NeedsSteadyStateError(Exception):
    pass


def read_equations(
    file: ModFile, f: Formulas, parameters: Mapping[str, Meaning], levels: Levels
) -> tuple[list[Equation], StaticSystem | None]:
    """Return the model's linear equations, and its static system if it had to be linearised.

    Shocks are in their own units.
    """

    def as_term(name: str, shift: int | None) -> Form:
        if shift is None or (file.kinds[name] != "var" and levels.values[name] != f.zero):
            raise _NeedsSteadyStateError
        return {(name, shift): f.one}

    try:
        found = list(_residuals(file, f, parameters, as_term))
        if all(kind == "both" for kind, *_ in found):
            return [Equation(form, defines, str(statement.place)) for _, form, defines, statement in found], None
    except _NeedsSteadyStateError:
        pass
    except NotLinearError:
        if file.is_linear:
            raise
    return _linearised(file, f, parameters, levels)


def _linearised(
    file: ModFile, f: Formulas, parameters: Mapping[str, Meaning], levels: Levels
) -> tuple[list[Equation], StaticSystem]:
    if levels.problem:
        raise levels.problem
    unknowns = [] if levels.is_exact else file.declared("var")
    steady = dict(levels.values) | {name: f.parameter(steady_name(name)) for name in unknowns}
    dated: dict[str, Term] = {}

    def as_leaf(name: str, shift: int | None) -> Form:
        if shift is None:
            return {CONSTANT: steady[name]}
        dated[f"{name} {shift}"] = name, shift
        return {CONSTANT: f.parameter(f"{name} {shift}")}

    found = list(_residuals(file, f, parameters, as_leaf))
    at_rest = {leaf: steady[name] for leaf, (name, _) in dated.items()}
    equations, residuals, places = [], [], []
    for kind, form, defines, statement in found:
        slopes = gradient(f, form[CONSTANT], dated)
        residual, *values = substitute(f, [form[CONSTANT], *slopes.values()], at_rest)
        if kind != "dynamic":
            residuals.append(residual)
            places.append(str(statement.place))
        if kind != "static":
            terms = dict(zip(map(dated.__getitem__, slopes), values, strict=True))
            levels_of = (
                f.apply(op.MULTIPLY, x, steady[name]) for (name, _), x in terms.items() if file.kinds[name] == "var"
            )
            constant = functools.reduce(
                partial(f.apply, op.SUBTRACT), levels_of, _steady_state_check(f, residual, kind == "both")
            )
            equations.append(Equation(terms | {CONSTANT: constant}, defines, str(statement.place)))
    if len(residuals) != len(equations):
        raise InputError(f"{file.path}: its [static] and [dynamic] equations differ in number. Give them in pairs.")
    leaves = {steady_name(name): k for k, name in enumerate(unknowns)}
    jacobian = [
        (i, leaves[leaf], x) for i, each in enumerate(residuals) for leaf, x in gradient(f, each, leaves).items()
    ]
    guesses = [levels.values[name] for name in unknowns]
    return equations, StaticSystem(unknowns, guesses, residuals, places, jacobian, steady)


def _steady_state_check(f: Formulas, residual: Formula, applies: bool) -> Formula:
    """Return a formula that is zero where the steady-state residual is, and otherwise NaN, which rejects the draw."""
    slack = f.apply(op.SUBTRACT, f.constant(TOLERANCE), f.apply(op.ABS, residual if applies else f.zero))
    return f.apply(op.MIN, f.apply(op.SQRT, slack), f.zero)


def _residuals(
    file: ModFile, f: Formulas, parameters: Mapping[str, Meaning], variable: Variable
) -> Iterator[tuple[str, Form, str, Statement]]:
    """Yield (static, dynamic or both; left side less right; the variable alone on the left; the statement)."""

    def at(name: str, shift: int | None) -> Form:
        return variable(name, None if shift is None else shift - (name in file.lists["predetermined_variables"]))

    def local(statement: Statement, node: Node) -> Meaning:
        @functools.cache
        def value(shift: int | None) -> Form:
            return Scope(f, names, statement, shift).form(node)

        try:
            value(0)
        except NotLinearError:
            raise
        except InputError as error:
            return error  # it matters only if an equation uses it
        return value

    names = dict(parameters) | {name: partial(at, name) for name, kind in file.kinds.items() if kind != "parameters"}
    for statement, tree in file.model:
        *tags, left, right = tree.children
        if tree.data == "local":
            if left in names and names[left] is not None:
                raise statement.error(f"'{left}' exists already. Give the local another name.", left)
            names[str(left)] = local(statement, right)
            continue
        words = {option.children[0].lower() for option in tags[0].children} if tags[0] else set()
        if "bind" not in words:
            scope = Scope(f, names, statement)
            form = scope.combine(scope.form(left), op.SUBTRACT, {} if right is None else scope.form(right))
            kind = next((word for word in ("static", "dynamic") if word in words), "both")
            yield kind, form, str(left.children[0]) if left.data == "name" else "", statement
