"""Where a translation has got to, and the ways in which it stops."""

import contextlib
from collections.abc import Iterator

from dsgefc.model.dynare.steps import REMEDY, NotFollowedError
from dsgefc.model.dynare.syntax import Statement
from dsgefc.model.dynare.translation.values import NoFormulaError, Value
from dsgefc.model.formulas import Formulas

_MOST_WORK = 10_000_000  # in elements of matrices
_STATEMENT = 300  # the work of one
_MOST_FORMULAS = 500_000
_DEEPEST = 40  # blocks and calls within each other


class LostError(Exception):
    """A statement could change any name, so nothing after it can be trusted."""

    def __init__(self, statement: Statement, cause: str) -> None:
        super().__init__(cause)
        self.statement, self.cause = statement, cause


class RejectedError(Exception):
    """The code gives up at this statement, by `error` or by its flag of failure."""

    def __init__(self, statement: Statement) -> None:
        super().__init__(f"it stops with an error at {statement.place}")
        self.statement = statement


class Trail:
    """The statements that are being followed, within each other, and the work that has gone into all so far."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas, self._work, self._open = formulas, 0, list[Statement]()

    @property
    def current(self) -> Statement:
        """The innermost statement."""
        return self._open[-1]

    @contextlib.contextmanager
    def within(self, statement: Statement) -> Iterator[None]:
        """Make this the current statement for a while."""
        if len(self._open) > _DEEPEST:
            raise LostError(statement, "the code is nested too deeply, or calls itself")
        self._open.append(statement)
        try:
            self.spend(_STATEMENT)
            yield
        finally:
            self._open.pop()

    def spend(self, work: int) -> None:
        """Count work. Raises LostError once there has been too much."""
        self._work += work
        if self._work > _MOST_WORK or len(self.formulas) > _MOST_FORMULAS:
            raise LostError(self._open[-1], "the code is too long to be written out")


def refusal(statement: Statement, name: str, value: Value) -> Value:
    """Return the value; or, for the reason why it has no formula, an error that adds the place and the remedy."""
    if not isinstance(value, NoFormulaError):
        return value
    return NotFollowedError(statement.error(f"'{name}' is set by MATLAB code that has no formula: {value}. {REMEDY}"))


def cause_of(error: Exception) -> str:
    """Return an error as a clause, without a remedy that the message around it gives too."""
    return str(error).partition("\n")[0].removesuffix(REMEDY).rstrip(". ")
