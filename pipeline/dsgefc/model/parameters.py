"""The values and priors of a file's parameters, after a study has had its say."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from dsgefc.errors import InputError, suggest
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.linear import CONSTANT, Form, Scope
from dsgefc.model.modfile import ModFile
from dsgefc.model.priors import Prior, make_prior
from dsgefc.model.syntax import Node, Statement


@dataclass
class Parameters:
    """A shock's standard deviation is the parameter `stderr NAME`."""

    values: dict[str, float] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def formulas(self, formulas: Formulas) -> dict[str, Formula]:
        fixed = {name: formulas.constant(value) for name, value in self.values.items()}
        return fixed | {name: formulas.parameter(name) for name in self.priors}


def read_parameters(
    file: ModFile, calibrate: Mapping[str, float], priors: Mapping[str, Prior], extra: Collection[str]
) -> Parameters:
    """`calibrate` acts as if it were written in place of the file's assignments. `extra` names need no declaration."""
    assigned = [str(tree.children[0]) for _, tree in file.assignments]
    sizes = [f"stderr {name}" for name in file.declared("varexo") + file.declared("var")]
    known = [*file.declared("parameters"), *sizes, *extra]
    for key, given, allowed in (("calibrate", calibrate, known + assigned), ("priors", priors, known)):
        for name in given:
            if name not in allowed:
                raise InputError(f"{key}: {file.path} has no parameter '{name}'. {suggest(name, allowed)}")
            if name in calibrate and name in priors:
                raise InputError(f"'{name}' is under both `calibrate` and `priors`. Keep one of them.")

    reader = _Reader(file, Parameters(values=dict(calibrate)))
    result = reader.result
    for statement, tree in file.assignments:
        name, value = tree.children
        if file.kinds.get(name, "parameters") != "parameters":
            raise statement.error(f"'{name}' is a variable, so it cannot be assigned. Move this into the model block.")
        if name not in calibrate:
            reader.assign(str(name), statement, value)
    for shock, is_variance, (statement, value) in file.shocks:
        if (name := f"stderr {shock}") not in calibrate:
            reader.assign(name, statement, value)
            if result.values[name] < 0:
                raise statement.error(f"the size of '{shock}' is negative. Make it zero or more.", value)
            result.values[name] **= 0.5 if is_variance else 1
    for statement, tree in file.estimated:
        reader.estimate(statement, tree)
    result.priors = {name: prior for name, prior in (result.priors | dict(priors)).items() if name not in calibrate}
    result.starts = {name: x for name, x in result.starts.items() if name in result.priors and name not in priors}
    for name, (statement, inputs) in reader.inputs.items():
        if name not in result.priors and (estimated := sorted(inputs & result.priors.keys())):
            result.notes.append(
                f"{statement.place}: '{name}' is computed once from '{estimated[0]}', as in Dynare, and does not "
                "follow its estimate. If it should, move the formula into the model block as a '#' local."
            )
    return result


@dataclass
class _Reader:
    file: ModFile
    result: Parameters
    formulas: Formulas = field(default_factory=Formulas)
    inputs: dict[str, tuple[Statement, set[str]]] = field(default_factory=dict)

    def number(self, statement: Statement, node: Node) -> float:
        names: dict[str, Form | None] = dict.fromkeys(self.file.declared("parameters"))
        names |= {name: {CONSTANT: self.formulas.constant(x)} for name, x in self.result.values.items()}
        value = self.formulas.value(Scope(self.formulas, names, statement).scalar(node))
        if value is None or math.isnan(value):
            raise statement.error("this is not a number. Look for 0/0, or a root or log of a negative value.", node)
        return value

    def assign(self, name: str, statement: Statement, node: Node) -> None:
        self.result.values[name] = self.number(statement, node)
        direct = {str(leaf.children[0]) for leaf in node.find_data("name")}
        self.inputs[name] = statement, direct.union(*(self.inputs[x][1] for x in direct & self.inputs.keys()))

    def estimate(self, statement: Statement, tree: Node) -> None:
        """NAME [, START [, LOWER, UPPER]], SHAPE, MEAN, SD [, FROM [, TO [, SCALE]]]"""
        stderr, token, *rest = tree.children
        if stderr:
            name = "stderr " + self.file.require(statement, token, "varexo", "var")
        else:
            name = self.file.require(statement, token, "parameters")
        if name in self.result.priors:
            raise statement.error(f"'{name}' has a prior already. Remove one of them.")
        fields = [part.children[0] for part in rest]
        words = [str(node.children[0]) if node is not None and node.data == "name" else "" for node in fields]
        at = next((k for k, word in enumerate(words) if word.lower().endswith("_pdf")), None)
        if at not in (0, 1, 3) or len(fields) > at + 6:
            raise statement.error(
                f"'{name}' has no prior in a known form. Write NAME, SHAPE, MEAN, SD or "
                "NAME, START, LOWER, UPPER, SHAPE, MEAN, SD, with a shape such as beta_pdf."
            )
        numbers = [None if node is None or k == at else self.number(statement, node) for k, node in enumerate(fields)]
        start, lower, upper, *_ = numbers[:at] + [None] * 3
        mean, sd, low, high, *_ = numbers[at + 1 :] + [None] * 4
        try:
            prior = self.result.priors[name] = make_prior(words[at], mean, sd, (low, high), (lower, upper))
        except ValueError as problem:
            raise statement.error(str(problem), fields[at]) from None
        if start is not None and not prior.lower <= start <= prior.upper:
            raise statement.error(f"the start is outside {prior.lower:g} to {prior.upper:g}. Move it.", fields[0])
        if start is not None:
            self.result.starts[name] = start
