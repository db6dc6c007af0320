"""Follows a file's assignments from top to bottom, as far as arithmetic can.

A value that would take MATLAB to find is kept as the error that says so. It is raised only if the model needs it.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from dsgefc.errors import InputError
from dsgefc.model.dynare.expressions import BUILT_IN, Scope
from dsgefc.model.dynare.matlab import OPENING
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.steps import Assign, ClearShocks, Control, Obscure, Solve
from dsgefc.model.dynare.syntax import Node, Statement
from dsgefc.model.forms import CONSTANT, Form
from dsgefc.model.formulas import Formulas

_MOST_NAMED = 5
SHOCK_SETTINGS = ("stderr ", "corr ", "cov ")


@dataclass
class _Frame:
    """An open MATLAB block."""

    opening: Statement
    is_active: bool | None  # None: it cannot be told whether, or how often, this runs
    has_taken_arm: bool = False  # an earlier arm of this `if` was taken


@dataclass
class Script:
    """The values that a file's assignments leave, worked out on creation. `fixed` values stand in their place."""

    file: ModFile
    fixed: Mapping[str, float]
    values: dict[str, float | InputError] = field(default_factory=dict)
    inputs: dict[str, tuple[Statement, set[str]]] = field(default_factory=dict)  # what each value was computed from
    notes: list[str] = field(default_factory=list)
    loader: Obscure | None = None  # the last statement that may have brought in names

    def __post_init__(self) -> None:
        self.values |= self.fixed
        self.formulas = Formulas()
        self.overwritten: dict[str, InputError] = {}  # parameters whose MATLAB copies may have been replaced
        self._frames: list[_Frame] = []
        self._changed: dict[str, Statement] = {}
        self._ignored: list[Statement] = []
        solves = [step for step in self.file.steps if isinstance(step, Solve)]
        self._defining = next(
            (step for step in solves if step.statement.keyword == "estimation"), next(iter(solves), None)
        )
        self._is_defined = False
        for step in self.file.steps:
            if isinstance(step, Control):
                self._control(step)
            elif not any(frame.is_active is False for frame in self._frames):
                self._follow(step)
        self._add_notes()

    def number(self, statement: Statement, node: Node, is_matlab: bool = False, in_initval: bool = False) -> float:
        """Evaluate an expression at the values so far. Raises InputError if that gives no number."""
        scope = Scope(self.formulas, _Names(self, is_matlab, in_initval), statement)
        value = self.formulas.value(scope.scalar(node))
        if value is None or math.isnan(value):
            raise statement.error("this is not a number. Look for 0/0, or a root or log of a negative value.", node)
        return value

    def _follow(self, step: Assign | Obscure | ClearShocks | Solve) -> None:
        undecided = next((frame.opening for frame in self._frames if frame.is_active is None), None)
        if isinstance(step, Solve):
            self._is_defined |= step is self._defining
        elif isinstance(step, Obscure):
            self._obscure(step)
        elif isinstance(step, ClearShocks) and undecided is None:
            self.values = {
                x: value for x, value in self.values.items() if x in self.fixed or not x.startswith(SHOCK_SETTINGS)
            }
        elif isinstance(step, Assign) and undecided is not None:
            kind = "loop" if undecided.word in ("for", "parfor", "while") else f"'{undecided.word}' block"
            how = f"is set in the MATLAB {kind} of line {undecided.place.line}"
            self._set(step.statement, step.name, Obscure(step.statement, how, "parameters").refusal(step.name))
        elif isinstance(step, Assign):
            self._assign(step)

    def _assign(self, step: Assign) -> None:
        name, statement, node = step.name, step.statement, step.value
        if isinstance(node, InputError):
            return self._set(statement, name, node)
        try:
            value = self.number(statement, node, step.is_matlab, name.startswith("initval "))
            if name.startswith("stderr ") and value < 0 and step.is_variance:
                raise statement.error(f"the variance of '{name[7:]}' is negative. Make it zero or more.", node)
        except InputError as error:
            return self._set(statement, name, error)
        # Dynare squares a standard deviation, so its sign is lost.
        self._set(
            statement, name, math.sqrt(value) if step.is_variance else abs(value) if name[:7] == "stderr " else value
        )
        direct = {str(leaf.children[0]) for leaf in node.find_data("name")}
        self.inputs[name] = statement, direct.union(*(self.inputs[x][1] for x in direct & self.inputs.keys()))

    def _set(self, statement: Statement, name: str, value: float | InputError) -> None:
        is_parameter = self.file.kinds.get(name) == "parameters" or name.startswith(SHOCK_SETTINGS)
        if name in self.fixed:
            return
        if self._is_defined and isinstance(value, InputError) and (is_parameter or " " in name):
            self._ignored += [statement] * is_parameter
            self.overwritten[name] = value
            return
        if self._is_defined and is_parameter and self.values.get(name, 0.0) != value:
            self._changed[name] = statement
        self.values[name] = value
        self.inputs.pop(name, None)
        self.overwritten.pop(name, None)
        if name.startswith(("corr ", "cov ")):
            self.values.pop(f"{'cov' if name.startswith('corr') else 'corr'} {name.partition(' ')[2]}", None)

    def _obscure(self, step: Obscure) -> None:
        parameters = self.file.declared("parameters")
        names = step.names or [name for name in self.values if " " not in name]
        if step.scope in ("file", "workspace"):
            self.loader = step
        if step.scope == "shocks":
            names = [f"stderr {name}" for name in self.file.declared("varexo")]
        elif step.scope == "parameters" and not step.names:
            names = parameters
        # A file may hold M_ itself, or be meant to set the parameters of its own names.
        reaches_parameters = step.scope != "workspace" and not (step.scope == "file" and self._is_defined)
        for name in names:
            if reaches_parameters or name not in parameters:
                self._set(step.statement, name, step.refusal(name))
            elif name not in self.fixed:
                self.overwritten[name] = step.refusal(name)

    def _control(self, step: Control) -> None:
        if step.word in (*OPENING, "verbatim"):
            self._frames.append(_Frame(step.statement, step.word == "verbatim" or None))
        elif step.word == "end":
            self._frames[-1:] = []
        if not self._frames or step.word not in ("if", "elseif", "else"):
            return
        frame = self._frames[-1]
        if frame.has_taken_arm:
            frame.is_active = False
        elif step.word == "if" or frame.is_active is False:
            frame.is_active = step.word == "else" or self._decide(step)
            frame.has_taken_arm = bool(frame.is_active)

    def _decide(self, step: Control) -> bool | None:
        try:
            return step.condition and self.number(*step.condition, is_matlab=True) != 0
        except InputError:
            return None

    def _add_notes(self) -> None:
        command = self._defining and self._defining.statement.word
        if self._changed:
            listed = ", ".join(f"'{name}'" for name in list(self._changed)[:_MOST_NAMED])
            listed += f" and {len(self._changed) - _MOST_NAMED} more" * (len(self._changed) > _MOST_NAMED)
            first = next(iter(self._changed.values()))
            self.notes.append(f"{first.place}: the file changes {listed} after {command}. The last values are used.")
        if self._ignored:
            self.notes.append(
                f"{self._ignored[0].place}: MATLAB code changes parameters after {command}. That is taken for an "
                "experiment, and skipped."
            )


@dataclass
class _Names(Mapping[str, Form | InputError | None]):
    script: Script
    is_matlab: bool
    in_initval: bool

    def __getitem__(self, name: str) -> Form | InputError | None:
        script, kind = self.script, self.script.file.kinds.get(name)
        if self.in_initval and kind not in (None, "parameters"):
            value = script.values.get(f"initval {name}", 0.0)
        elif self.is_matlab and name in script.overwritten:
            value = script.overwritten[name]
        elif name in script.values:
            value = script.values[name]
        elif name == "pi" and kind != "parameters":
            value = math.pi
        elif kind == "parameters" or (script.loader and name.lower() not in BUILT_IN):
            return script.loader.refusal(name) if script.loader else None
        else:
            raise KeyError(name)
        return value if isinstance(value, InputError) else {CONSTANT: script.formulas.constant(value)}

    def __iter__(self) -> Iterator[str]:
        return iter({*self.script.values, *self.script.file.declared("parameters")})

    def __len__(self) -> int:
        return len(list(iter(self)))
