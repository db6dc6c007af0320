"""Turns a parsed expression into a linear form: a coefficient for each variable at each date, and a constant."""

from collections.abc import Mapping
from dataclasses import dataclass

from dsgefc.errors import suggest
from dsgefc.kernels import opcodes
from dsgefc.model.formulas import Formula, Formulas
from dsgefc.model.syntax import Node, Statement, number

Term = tuple[str, int]  # a variable or shock, and its lead (+) or lag (-)
Form = dict[Term, Formula]
CONSTANT: Term = ("", 0)

FARTHEST_SHIFT = 100
_FUNCTIONS = {
    "exp": (opcodes.EXP, 1),
    "log": (opcodes.LOG, 1),
    "ln": (opcodes.LOG, 1),
    "sqrt": (opcodes.SQRT, 1),
    "abs": (opcodes.ABS, 1),
    "min": (opcodes.MIN, 2),
    "max": (opcodes.MAX, 2),
}


@dataclass(frozen=True)
class Scope:
    """What the names in one statement mean. A name that maps to None is a parameter without a value."""

    formulas: Formulas
    names: Mapping[str, Form | None]
    statement: Statement

    def scalar(self, node: Node) -> Formula:
        form = self.form(node)
        for name, _ in form.keys() - {CONSTANT}:
            message = f"this is not linear in '{name}'. Only coefficients may multiply a variable: linearise the model."
            raise self.statement.error(message, node)
        return form[CONSTANT]

    def form(self, node: Node) -> Form:
        parts = node.children
        match node.data:
            case "number":
                return {CONSTANT: self.formulas.constant(number(parts[0]))}
            case "name":
                return self._lookup(node)
            case "call":
                return self._call(node)
            case "positive":
                return self.form(parts[1])
            case "negative":
                return self.combine({}, opcodes.SUBTRACT, self.form(parts[1]))
            case "power":
                return {CONSTANT: self.formulas.apply(opcodes.POWER, *map(self.scalar, parts))}
            case "sum" | "term":
                total = self.form(parts[0])
                for symbol, operand in zip(parts[1::2], parts[2::2], strict=True):
                    total = self._operate(total, symbol, operand)
                return total
        raise self.statement.error("comparisons and text are not supported here. Use arithmetic only.", node)

    def combine(self, left: Form, opcode: int, right: Form) -> Form:
        zero = self.formulas.zero
        return left | {term: self.formulas.apply(opcode, left.get(term, zero), right[term]) for term in right}

    def _operate(self, left: Form, symbol: str, operand: Node) -> Form:
        if symbol in "+-":
            return self.combine(left, opcodes.ADD if symbol == "+" else opcodes.SUBTRACT, self.form(operand))
        if symbol == "*" and left.keys() == {CONSTANT}:
            left, factor = self.form(operand), left[CONSTANT]
        else:
            factor = self.scalar(operand)
        opcode = opcodes.MULTIPLY if symbol == "*" else opcodes.DIVIDE
        return {term: self.formulas.apply(opcode, coefficient, factor) for term, coefficient in left.items()}

    def _lookup(self, node: Node) -> Form:
        name = str(node.children[0])
        if name not in self.names and name.lower() == "inf":
            return {CONSTANT: self.formulas.constant(float("inf"))}
        if name not in self.names:
            raise self.statement.error(f"'{name}' is not known at this point. {suggest(name, self.names)}", node)
        form = self.names[name]
        if form is None:
            remedy = "Assign it in the file, or set it under `calibrate` or `priors` in the study."
            raise self.statement.error(f"the parameter '{name}' has no value here. {remedy}", node)
        return form

    def _call(self, node: Node) -> Form:
        name, *arguments = node.children
        if name not in self.names and name in _FUNCTIONS:
            opcode, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise self.statement.error(f"'{name}' takes {count} argument(s). Correct the call.", node)
            return {CONSTANT: self.formulas.apply(opcode, *map(self.scalar, arguments))}
        if name not in self.names:
            known = suggest(name, [*self.names, *_FUNCTIONS])
            raise self.statement.error(f"'{name}' is neither a variable nor a supported function. {known}", node)
        if self._lookup(node).keys() != {(name, 0)}:
            raise self.statement.error(f"'{name}' is no variable, so it has no leads or lags. Is a '*' missing?", node)
        shift = self.formulas.value(self.scalar(arguments[0]))
        if len(arguments) > 1 or shift is None or not shift.is_integer() or abs(shift) > FARTHEST_SHIFT:
            message = f"a lead or lag is a whole number up to {FARTHEST_SHIFT}. Write it as {name}(+1) or {name}(-1)."
            raise self.statement.error(message, node)
        return {(str(name), int(shift)): self.formulas.one}
