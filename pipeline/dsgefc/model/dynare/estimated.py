"""Reads the estimated_params block, with its _init, _bounds and _remove blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import lark

from dsgefc.model.dynare.dotted import Dotted
from dsgefc.model.dynare.script import Script
from dsgefc.model.dynare.syntax import Node, Statement
from dsgefc.model.model import Cut, UnreadOption
from dsgefc.model.priors import Prior, make_prior

_FORMS = "NAME, SHAPE, MEAN, SD or NAME, START, LOWER, UPPER, SHAPE, MEAN, SD"
_WEIGHT = "dsge_prior_weight"
# The share of a prior that bounds may cut off without a warning. Published priors lose up to half on purpose, but the
# author of a file that runs `estimation` expects Dynare's rule, under which bounds leave the posterior alone.
_NEGLIGIBLE, _NEGLIGIBLE_IF_ESTIMATED = 0.6, 0.05

Numbers = list[float | None]


@dataclass
class _Entry:
    statement: Statement
    start: float | None
    bounds: Numbers
    shape: Node | None  # maximum likelihood has none
    moments: Numbers  # mean, sd, and the ends of the support


@dataclass
class Estimated:
    """The priors and starting values that a file gives its parameters, and warnings about them."""

    priors: dict[str, Prior] = field(default_factory=dict)
    starts: dict[str, float] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)  # the starts of those that can be given no prior
    notes: dict[str, str] = field(default_factory=dict)  # by parameter
    cuts: list[Cut] = field(default_factory=list)  # by the bounds
    options: list[UnreadOption] = field(default_factory=list)


def read_estimated(script: Script) -> Estimated:
    """Read the file's estimated_params blocks in order, with numbers evaluated at the script's values."""
    entries: dict[str, _Entry] = {}
    result = Estimated()
    for opening, lines in script.file.estimated:
        if "overwrite" in opening.text:
            entries.clear()
        if "use_calibration" in opening.text:
            for name, entry in entries.items():
                entry.start = value if isinstance(value := script.values.get(name), float) else entry.start
        for line in lines:
            if line.word == _WEIGHT:
                remedy = "the study sets up a DSGE-VAR. Name a parameter as `dsge_var.lambda`, with this prior."
                result.options.append(UnreadOption("dsge_var", "", f"{line.place}: `{_WEIGHT}` is not read: {remedy}"))
            else:
                _read_line(script, opening.keyword, line, entries)
    for dotted in sorted(script.file.dotted, key=lambda each: not each.shape):
        _read_dotted(script, dotted, entries)
    is_estimated = any(command == "estimation" for command, _ in script.file.skipped)
    for name, entry in entries.items():
        _resolve(name, entry, result, _NEGLIGIBLE_IF_ESTIMATED if is_estimated else _NEGLIGIBLE)
    return result


def _read_line(script: Script, block: str, line: Statement, entries: dict[str, _Entry]) -> None:
    subject, *rest = line.parse("estimated", _FORMS).children
    name, fields = _name(script, line, subject.children), [each.children[0] for each in rest]
    words = [node.children[0].lower() if node and node.data == "name" else "" for node in fields]
    at = next((k for k, word in enumerate(words) if word.endswith("_pdf")), len(fields))
    numbers = [
        None if x is None or k == at or words[k] == "nan" else script.number(line, x) for k, x in enumerate(fields)
    ]
    if block == "estimated_params":
        if name in entries:
            raise line.error(f"'{name}' has a prior already. Remove one of them.")
        if at not in (0, 1, 3) or len(fields) > at + 6:
            raise line.error(f"'{name}' has no prior in a known form. Write {_FORMS}, with a shape such as beta_pdf.")
        start, *bounds = _padded(numbers[:at], 3)
        entries[name] = _Entry(
            line, start, bounds, fields[at] if at < len(fields) else None, _padded(numbers[at + 1 :], 4)
        )
        return
    count = {"estimated_params_init": 1, "estimated_params_bounds": 2}.get(block, 0)
    if len(fields) != count or at < count:
        raise line.error(f"{block} takes {count} number(s) after the name. Correct this line.")
    if name not in entries:
        return  # as in Dynare, which ignores it
    if count == 0:
        del entries[name]
    elif count == 1:
        entries[name].start = numbers[0]
    else:
        entries[name].bounds = numbers


def _read_dotted(script: Script, dotted: Dotted, entries: dict[str, _Entry]) -> None:
    name = _name(script, dotted.subject, dotted.subject.parse("estimated", _FORMS).children[0].children)
    given: dict[str, Numbers] = {
        option: [script.number(part, part.parse("value", "a number").children[0]) for part in parts]
        for option, parts in dotted.numbers.items()
    }
    if bool(dotted.shape) == (name in entries):
        problem = "a prior already. Remove one of them" if dotted.shape else "options, but no prior. Give it one"
        raise dotted.statement.error(f"'{name}' has {problem}.")
    if dotted.shape:
        roots: Numbers = [math.sqrt(x) if x and x > 0 else x for x in given.get("variance", [None])]
        moments = [*given.get("mean", [None]), *given.get("stdev", roots), *given.get("domain", [None, None])]
        shape = lark.Tree("name", [lark.Token("NAME", dotted.shape, 0)])
        entries[name] = _Entry(dotted.statement, None, [None, None], shape, moments)
    entry = entries[name]
    entry.start, entry.bounds = given.get("init", [entry.start])[0], given.get("bounds", entry.bounds)


def _name(script: Script, line: Statement, tokens: Sequence[Node]) -> str:
    if len(tokens) == 1:
        return script.file.require(line, tokens[0], "parameters")
    if tokens[0].type == "STDERR":
        return "stderr " + script.file.require(line, tokens[1], "varexo", "var")
    return "corr " + script.file.pair(line, *tokens)


def _resolve(name: str, entry: _Entry, result: Estimated, negligible: float) -> None:
    (lower, upper), (mean, sd, low, high), place = entry.bounds, entry.moments, entry.statement.place
    if name.startswith("corr ") and entry.shape is None:
        lower, upper = -1.0 if lower is None else max(lower, -1.0), 1.0 if upper is None else min(upper, 1.0)
    if entry.shape is None and (lower is None or upper is None or math.isinf(upper - lower)):
        result.fixed |= {} if entry.start is None else {name: entry.start}
        result.notes[name] = (
            f"{place}: '{name}' has neither a prior nor two bounds, so it is not estimated. Give it a prior."
        )
        return
    shape = "uniform" if entry.shape is None else str(entry.shape.children[0])
    if entry.shape is None:
        low, high = lower, upper
        result.notes[name] = f"{place}: '{name}' has no prior, so it gets a uniform one between its bounds."
    try:
        prior = result.priors[name] = make_prior(shape, mean, sd, (low, high), (lower, upper))
        whole = make_prior(shape, mean, sd, (low, high))
    except (ValueError, ArithmeticError) as problem:
        cause = problem if isinstance(problem, ValueError) else "these numbers are too extreme for a prior. Rescale it."
        raise entry.statement.error(str(cause), entry.shape) from None
    if prior != whole:
        result.cuts.append(Cut(name, whole, prior, negligible=negligible))
    if entry.start is not None and not prior.lower <= entry.start <= prior.upper:
        result.notes[name] = (
            f"{place}: the start of '{name}' is outside {prior.lower:g} to {prior.upper:g}, so it is not used."
        )
    elif entry.start is not None:
        result.starts[name] = entry.start


def _padded(numbers: Numbers, count: int) -> Numbers:
    return [*numbers, *[None] * count][:count]
