"""A file as it stands when Dynare reaches its `estimation` command.

Dynare runs a file from the top, and keeps each option until another command changes it. So the last estimation is the
one whose results remain, it inherits the options of all that ran before it, and what follows it cannot change it.
"""

import contextlib
import dataclasses
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import lark

from dsgefc.base.departures import Departure
from dsgefc.errors import InputError
from dsgefc.model.dynare.announced import PATH
from dsgefc.model.dynare.macros import MacroValue
from dsgefc.model.dynare.modfile import ModFile, read_modfile
from dsgefc.model.dynare.options import SHARING_THE_SAMPLE, WrittenOption, field_set_by, options_set_by, plain
from dsgefc.model.dynare.script import Script
from dsgefc.model.dynare.steps import OPENING, Assign, Code, Control, Solve, Step, unpacked, value_of
from dsgefc.model.dynare.syntax import Statement

_LITERAL = re.compile(r"""'[^']*'|"[^"]*"|true|false|[Nn]a[Nn]|\[[\d\s,;:]*\]|[\d\s:]+|-?[\d.]+([eE][+-]?\d+)?""")
_UNSET = ("[]", "nan", "")  # as the value of a field of `options_`
_ZERO, _ONE = (lark.Tree("number", [lark.Token("NUMBER", digit, 0)]) for digit in "01")


@contextlib.contextmanager
def refusing_deep_nesting(path: Path) -> Iterator[None]:
    """Raise InputError if the work on this file inside the block runs out of recursion."""
    try:
        yield
    except RecursionError:
        raise InputError(f"{path}: its expressions are nested too deeply. Split them into equations.") from None


def read_in_order(
    path: Path, define: Mapping[str, MacroValue], calibrate: Mapping[str, float] | None = None
) -> ModFile:
    """Read a Dynare file up to its `command`, with the `options` that are in force there.

    That is its last `estimation`, or else its last `calib_smoother`. A file with neither is read to its end, as if
    the study's estimation stood there. `calibrate` may decide which arm of a MATLAB `if` runs.
    """
    file = read_modfile(path, define)
    course = _course(file, calibrate or {})
    estimations = file.commands("estimation")
    if estimations and course.idle.issuperset(estimations):
        # Whoever asks for estimates from a file whose estimation is switched off means that estimation.
        file.steps = _switched_on(file.steps, estimations[-1])
        course = _course(file, calibrate or {})
        if estimations[-1] not in course.idle:
            file.notes.append(
                f"{estimations[-1].place}: MATLAB's `if` switches this `estimation` off, so Dynare would not run it. "
                "It is read as if it were switched on, with all else in its block. Switch it on, or for the "
                "calibrated model, remove the block."
            )
    file.skipped = [pair for pair in file.skipped if pair[1] not in course.idle and pair[1] not in course.values]
    file.command, file.options = course.settled(course.statements)
    _drop_what_does_not_count(file, course.idle)
    if weights := [line for _, lines in file.estimated for line in lines if line.word == "dsge_prior_weight"]:
        file.options.setdefault("dsge_var", WrittenOption.of("", weights[0]))  # such a prior asks for a DSGE-VAR
    file.departures += _open_questions(file, course)
    file.departures += _uses_of_earlier_estimates(file)
    return file


@dataclass(frozen=True)
class _Course:
    """What becomes of a file's commands, blocks and lines that set options, when its MATLAB code runs."""

    statements: list[Statement]  # the commands and the lines that run, or may run, in order
    idle: set[Statement]  # what lies in an arm that is not taken
    undecided: list[Statement]  # it cannot be told whether, or how often, these run
    values: dict[Statement, str | None]  # what each line gives its option; None if that would take MATLAB

    def settled(self, statements: Sequence[Statement]) -> tuple[Statement | None, dict[str, WrittenOption]]:
        """Return the command that counts if just these statements run, and the options that are in force there."""
        last = {statement.keyword: statement for statement in statements}
        command = last.get("estimation") or last.get("calib_smoother")
        options: dict[str, WrittenOption] = {}
        for statement in statements:
            if statement.keyword in ("estimation", "calib_smoother"):
                options.pop("order", None)  # each of them sets it anew
            if field := field_set_by(statement):
                value = self.values[statement]
                if value is None or value.lower() in _UNSET:
                    options.pop(field[0], None)
                else:
                    options[field[0]] = WrittenOption.of(value, statement)
            elif command or statement.keyword not in SHARING_THE_SAMPLE:
                options |= options_set_by(statement)
            if statement is command:
                break
        return command, options


def _course(file: ModFile, calibrate: Mapping[str, float]) -> _Course:
    """Find which statements run, by following the file's MATLAB code if any of them depends on it."""
    fields = {step.statement: field_set_by(step.statement) for step in file.steps if isinstance(step, Code)}
    lines = {line: field[1] for line, field in fields.items() if field}
    commands = [statement for what, statement in file.skipped if what == statement.keyword]
    statements = sorted([*commands, *lines], key=lambda statement: statement.offset)
    openings = [opening for opening, _ in (*file.blocks, *file.estimated, *file.forecast_paths)]
    watched = list(dict.fromkeys([*statements, *openings, *file.dotted]))
    values: dict[Statement, str | None] = {line: plain(rest.text) for line, rest in lines.items()}
    computed = {line: rest for line, rest in lines.items() if not _LITERAL.fullmatch(rest.text)}
    controls = _controls(file.steps)
    if not computed and not any(_blocks_around(each, controls) for each in watched):
        return _Course(statements, set(), [], values)

    # An assignment in the place of each statement shows whether it is reached, and another what a line computes.
    probes: list[Step] = [Assign(statement, f"reached {statement.offset}", _ONE) for statement in watched]
    for line, rest in computed.items():
        probes.append(Assign(rest, f"option {line.offset}", value_of(rest), is_matlab=True))
    steps = sorted([*probes, *file.steps], key=lambda step: step.statement.offset)
    steps = [step for step in steps if not isinstance(step, Solve)]
    found = Script(dataclasses.replace(file, steps=steps), calibrate).values
    for line in computed:
        value = found.get(f"option {line.offset}")
        values[line] = f"{value:.15g}" if isinstance(value, float) else None
    reached = {statement: found.get(f"reached {statement.offset}") for statement in watched}
    idle = {statement for statement, value in reached.items() if value is None}
    undecided = [statement for statement, value in reached.items() if isinstance(value, InputError)]
    return _Course([statement for statement in statements if statement not in idle], idle, undecided, values)


def _switched_on(steps: Sequence[Step], command: Statement) -> list[Step]:
    """Return the steps with the conditions of the `if` blocks around a command set so that it is reached."""
    decided: dict[Statement, Step] = {}
    for arms in _blocks_around(command, _controls(steps)):
        for arm in arms:
            if arm.word in ("if", "elseif"):
                condition = arm.statement, _ONE if arm is arms[-1] else _ZERO
                decided[arm.statement] = Code(arm.statement, (dataclasses.replace(arm, condition=condition),))
    return [decided.get(step.statement, step) for step in steps]


def _blocks_around(statement: Statement, controls: Sequence[Control]) -> list[list[Control]]:
    """Return the MATLAB blocks, such as an `if` or a loop, that are open at a statement, each as its arms so far."""
    blocks: list[list[Control]] = []
    for control in controls:
        if control.statement.offset > statement.offset:
            break
        if control.word in (*OPENING, "verbatim"):
            blocks.append([control])
        elif blocks and control.word == "end":
            blocks.pop()
        elif blocks:
            blocks[-1].append(control)
    return blocks


def _controls(steps: Sequence[Step]) -> list[Control]:
    return [step for step in unpacked(steps) if isinstance(step, Control)]


def _drop_what_does_not_count(file: ModFile, idle: Collection[Statement]) -> None:
    def counts(statement: Statement) -> bool:
        return statement not in idle and file.precedes_the_command(statement)

    file.blocks = [block for block in file.blocks if counts(block[0])]
    file.estimated = [block for block in file.estimated if counts(block[0])]
    file.dotted = [statement for statement in file.dotted if counts(statement)]
    file.forecast_paths = [block for block in file.forecast_paths if block[0] not in idle]
    if file.command is None:
        return
    # The path of a varexo_det is often given between the estimation and a `forecast` command.
    last_forecast = max((statement.offset for statement in file.commands("forecast")), default=0)

    def is_forecast_path(step: Step) -> bool:
        return isinstance(step, Assign) and step.name.startswith(PATH) and step.statement.offset < last_forecast

    kept = [step for step in file.steps if file.precedes_the_command(step.statement) or is_forecast_path(step)]
    late = [step for step in file.steps if not file.precedes_the_command(step.statement) and not is_forecast_path(step)]
    file.skipped += [("values set after the estimation", step.statement) for step in late if isinstance(step, Assign)]
    file.steps = [*(step for step in kept if not isinstance(step, Solve)), Solve(file.command)]


def _open_questions(file: ModFile, course: _Course) -> Iterator[Departure]:
    """Yield a departure for each option or block on which only MATLAB could decide."""
    for line, value in course.values.items():
        if value is None and line not in (*course.idle, *course.undecided) and file.precedes_the_command(line):
            message = "this option is not followed, since it takes MATLAB to find its value. Write the value out."
            yield Departure("unfollowed_options", f"{line.place}: {message}")
    settled = {name: option.value for name, option in file.options.items()}
    blocks = [opening for opening, _ in (*file.blocks, *file.estimated)] + file.dotted
    for statement in course.undecided:
        command, options = course.settled([each for each in course.statements if each is not statement])
        # If the only estimation does not run, Dynare has no result that ours could differ from.
        is_the_only_one = statement is file.command and command is None
        differs = not is_the_only_one and {name: option.value for name, option in options.items()} != settled
        is_unknown = course.values.get(statement, "") is None and file.precedes_the_command(statement)
        if differs or is_unknown or statement in blocks:
            yield Departure(
                "unfollowed_options",
                f"{statement.place}: this lies in a MATLAB block, and it takes MATLAB to tell whether or how often it "
                f"runs. It is taken to run once. Take it out of the block, or choose with the macro @#if.",
            )


def _uses_of_earlier_estimates(file: ModFile) -> Iterator[Departure]:
    """Yield a departure where the last estimation takes over estimates from an earlier one, which is not run."""
    first = next(iter(file.commands("estimation")), None)
    if first is None or first is file.command:
        return
    earlier = [line for opening, lines in file.estimated if opening.offset < first.offset for line in lines]
    estimated = {line.word for line in earlier} & set(file.declared("parameters"))
    users = [opening for opening, _ in file.estimated if earlier and not opening.keyword.endswith(("init", "bounds"))]
    for step in file.steps:
        if isinstance(step, Assign) and estimated & set(re.findall(r"\w+", step.expression.text)):
            users.append(step.statement)
    for statement in users:
        if statement.offset > first.offset:
            yield Departure(
                "unfollowed_options",
                f"{statement.place}: in Dynare this builds on the estimates of line {first.place.line}, but only the "
                "last `estimation` is run. Give each estimation a file of its own, with the values written out.",
            )
