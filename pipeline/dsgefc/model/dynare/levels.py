"""What initval and steady_state_model say about the steady state, and the parameters that the latter sets."""

import re
from collections.abc import Mapping

from dsgefc.errors import InputError
from dsgefc.model.dynare.equations import Levels
from dsgefc.model.dynare.expressions import Meaning, Scope
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.parameters import Parameters
from dsgefc.model.dynare.syntax import Statement
from dsgefc.model.forms import CONSTANT
from dsgefc.model.formulas import Formula, Formulas


def read_levels(
    file: ModFile, f: Formulas, values: Mapping[str, Formula], parameters: Parameters
) -> tuple[Levels, dict[str, Meaning]]:
    """Return the steady state that the file states, and each parameter's meaning after steady_state_model.

    A variable that neither block names is at zero.
    """
    names: dict[str, Meaning] = {}
    for name, kind in file.kinds.items():
        key = name if kind == "parameters" else f"initval {name}"
        is_zero = kind != "parameters" and key not in parameters.unknown
        names[name] = {CONSTANT: values.get(key, f.zero)} if key in values or is_zero else parameters.unknown.get(key)
    for statement in file.steady_state:
        for name, meaning in _assigned(statement, f, names).items():
            if name not in parameters.fixed:
                names[name] = meaning
    moving = {name: names[name] for name, kind in file.kinds.items() if kind != "parameters"}
    levels = {name: x[CONSTANT] if isinstance(x, dict) else f.zero for name, x in moving.items()}
    problem = next((x for x in moving.values() if isinstance(x, InputError)), None)
    return Levels(levels, bool(file.steady_state), problem), {name: names[name] for name in file.declared("parameters")}


def _assigned(statement: Statement, f: Formulas, names: Mapping[str, Meaning]) -> dict[str, Meaning]:
    if several := re.match(r"\[([\w\s,]*)\]\s*=", statement.text):
        refusal = statement.error(
            "this calls a MATLAB function, which is not run. Write out its formulas, or use initval."
        )
        return dict.fromkeys(re.findall(r"\w+", several[1]), refusal)
    if not re.match(r"\w+\s*=", statement.text):
        raise statement.error("steady_state_model holds only assignments. Write NAME = VALUE.")
    name, value = statement.parse("assignment", "NAME = VALUE").children
    try:
        return {str(name): Scope(f, names, statement).form(value)}
    except InputError as error:
        return {str(name): error}
