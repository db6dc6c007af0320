"""What a file does to its values, in order. modfile.py and matlab.py write these steps; script.py follows them."""

import dataclasses
import re
from dataclasses import dataclass

from dsgefc.errors import InputError
from dsgefc.model.dynare.syntax import Node, Statement

REMEDY = (
    "Assign a number in the model file or under `calibrate` in the study, or name the _results.mat that Dynare wrote "
    "under `dynare_results`."
)


class NotFollowedError(InputError):
    """A value would take MATLAB to find."""


@dataclass(frozen=True)
class Assign:
    """An assignment to a parameter, a helper, or `stderr e`, `corr a, b`, `cov a, b` or `initval x`."""

    statement: Statement
    name: str
    value: Node | InputError
    is_variance: bool = False
    is_matlab: bool = False  # it reads MATLAB's copies of the parameters, which `load` can replace

    @property
    def expression(self) -> Statement:
        """The text of the value, without what Dynare writes before it."""
        before = re.match(r"(\w+|(var|corr)\s[\w\s,]*)\s*=(?!=)|stderr\b|", self.statement.text, re.IGNORECASE)
        return self.statement.part(before.end() if before else 0)


@dataclass(frozen=True)
class Obscure:
    """Code that may set these names; without any, all of its `scope`: parameters, shocks, workspace or file."""

    statement: Statement
    how: str
    scope: str
    names: tuple[str, ...] = ()
    cause: str = ""  # why it could not be translated

    def because(self, cause: str) -> "Obscure":
        """Return the same with this cause."""
        return dataclasses.replace(self, cause=cause)

    def refusal(self, name: str) -> InputError:
        """Return the error to raise if the model needs `name`, which this code may have set."""
        why = f"It has no formula: {self.cause}" if self.cause else "That code is not run"
        return NotFollowedError(self.statement.error(f"'{name}' {self.how}. {why}. {REMEDY}"))


@dataclass(frozen=True)
class ClearShocks:
    """The start of a `shocks(overwrite)` block, which discards the shocks' earlier settings."""

    statement: Statement


@dataclass(frozen=True)
class Control:
    """MATLAB's if, elseif, else, for, end and their like. A condition that is None cannot be worked out."""

    statement: Statement
    word: str
    condition: tuple[Statement, Node] | None = None


@dataclass(frozen=True)
class Solve:
    """A command that solves or estimates the model, such as `stoch_simul` or `estimation`."""

    statement: Statement


@dataclass(frozen=True)
class LoadValues:
    """`load_params_and_steady_state`, with the name of its file."""

    statement: Statement
    name: str


@dataclass(frozen=True)
class Code:
    """A MATLAB statement. Unless it is translated, `steps` say what it does or may do."""

    statement: Statement
    steps: tuple[Assign | Obscure | Control, ...]


Step = Assign | Obscure | ClearShocks | Control | Solve | LoadValues | Code
