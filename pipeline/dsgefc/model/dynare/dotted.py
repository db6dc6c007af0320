"""Priors in the dotted form, such as rho.prior(shape=beta, mean=0.5, stdev=0.2), as lines of estimated_params."""

import re
from dataclasses import dataclass

from dsgefc.model.dynare.options import options_of
from dsgefc.model.dynare.syntax import Statement

# rho.prior(...), std(e).options(...), corr(a, b).early.prior(...) and [a, b].prior(...)
DOTTED = re.compile(r"(\w+|(?:std|corr)\s*\([\w\s,]*\)|\[[\w\s,]*\])\s*\.(\w+\.)?(prior|options|subsamples)\b")

_OPTIONS = {"prior": ("shape", "mean", "stdev", "variance", "domain"), "options": ("init", "bounds", "jscale")}
_INSTEAD = "Give the prior in estimated_params, as NAME, SHAPE, MEAN, SD, or under `priors` in the study."


@dataclass(frozen=True)
class Dotted:
    """One statement's subject as estimated_params writes it, and the text of each number that it gives."""

    statement: Statement
    subject: Statement
    numbers: dict[str, list[Statement]]
    shape: str  # empty for `.options`


def read_dotted(statement: Statement) -> Dotted:
    """Read NAME.prior(...) or NAME.options(...). Raises InputError for a form that could not be followed."""
    found = DOTTED.match(statement.text)
    assert found
    if found[2] or found[3] not in _OPTIONS or found[1][0] == "[" or not statement.text.endswith(")"):
        raise statement.error(f"subsamples, joint priors and copies of priors are not read. {_INSTEAD}")
    numbers, shape = {}, ""
    for name, value, part in options_of(statement.part(found.start(3))):
        if name not in _OPTIONS[found[3]]:
            raise part.error(
                f"`{name}` is not read in `.{found[3]}`, and skipping it could change the prior. {_INSTEAD}"
            )
        rest = part.part(part.text.find("=") + 1)
        is_pair = name in ("domain", "bounds")
        numbers[name] = [rest.part(*x.span()) for x in re.finditer(r"[^\s,\[\]]+", rest.text)] if is_pair else [rest]
        if is_pair and len(numbers[name]) != 2:
            raise part.error(f"`{name}` takes two numbers. Write {name}=[LOWER UPPER].")
        shape = value if name == "shape" else shape
    numbers.pop("shape", None)
    if found[3] == "prior" and (not shape or {"stdev", "variance"} <= numbers.keys()):
        raise statement.error("a prior needs a `shape`, and either `stdev` or `variance`. Correct its options.")
    subject = re.sub(r"[()]", " ", re.sub(r"^std(?=\s*\()", "stderr", found[1]))
    return Dotted(statement, Statement(subject, statement.place), numbers, shape)
