"""What a file does to its values, in order. modfile.py and matlab.py write these steps; script.py follows them."""

from dataclasses import dataclass

from dsgefc.errors import InputError
from dsgefc.model.dynare.syntax import Node, Statement


@dataclass(frozen=True)
class Assign:
    """An assignment to a parameter, a helper, or `stderr e`, `corr a, b`, `cov a, b` or `initval x`."""

    statement: Statement
    name: str
    value: Node | InputError
    is_variance: bool = False
    is_matlab: bool = False  # it reads MATLAB's copies of the parameters, which `load` can replace


@dataclass(frozen=True)
class Obscure:
    """Code that may set these names; without any, all of its `scope`: parameters, shocks, workspace or file."""

    statement: Statement
    how: str
    scope: str
    names: tuple[str, ...] = ()

    def refusal(self, name: str) -> InputError:
        """Return the error to raise if the model needs `name`, which this code may have set."""
        return self.statement.error(
            f"'{name}' {self.how}. That code is not run, and skipping it could change the model. "
            "Assign a number in the model file, or set it under `calibrate` in the study."
        )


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


Step = Assign | Obscure | ClearShocks | Control | Solve
