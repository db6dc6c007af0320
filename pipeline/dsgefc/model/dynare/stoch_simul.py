"""What a file's last `stoch_simul` command asks for. It counts when a model is analysed without data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from dsgefc.base import limits
from dsgefc.errors import suggest
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.options import WrittenOption, options_of
from dsgefc.model.dynare.syntax import Statement

# What is done in place of each of these options.
_UNFOLLOWED = {
    "relative_irf": "the responses are to shocks of one standard deviation",
    "one_sided_hp_filter": "the moments are of the unfiltered variables",
    "bandpass_filter": "the moments are of the unfiltered variables",
}


@dataclass(frozen=True)
class StochSimul:
    """The options of the command, with Dynare's defaults."""

    horizon: int = 39  # the last horizon of the responses, of which `irf` counts the impact as the first
    lags: int = 5  # of the autocorrelations
    hp_filter: float = 0.0  # the smoothing parameter, if the moments are of Hodrick-Prescott cycles
    variables: tuple[str, ...] = ()  # those that it lists; none stands for all
    shocks: tuple[str, ...] = ()  # those in `irf_shocks`; none stands for all
    notes: tuple[str, ...] = ()  # on what is not followed


def read_stoch_simul(file: ModFile) -> StochSimul:
    """Return what the last `stoch_simul` asks for. As in Dynare, it inherits the options of the earlier ones."""
    commands = file.commands("stoch_simul")
    if not commands:
        return StochSimul()
    options = {name: WrittenOption.of(value, part) for x in commands for name, value, part in options_of(x)}
    last, usual = commands[-1], StochSimul()
    periods = int(_number(options, "irf", 0, limits.LONGEST_RESPONSE))
    listed = last.text.removeprefix(last.keyword).rpartition(")")[2]
    shocks = options.get("irf_shocks")
    return StochSimul(
        horizon=periods - 1 if periods else usual.horizon,
        lags=int(_number(options, "ar", usual.lags, limits.LONGEST_RESPONSE)),
        hp_filter=_number(options, "hp_filter", 0, 1e9),
        variables=_names(file, last, listed, "var"),
        shocks=_names(file, shocks.part, shocks.value, "varexo") if shocks else (),
        notes=tuple(_notes(file, last, options)),
    )


def _number(options: dict[str, WrittenOption], name: str, default: float, most: float) -> float:
    if name not in options:
        return default
    number = options[name].number
    if number is None or not 0 <= number <= most:
        raise options[name].part.error(f"`{name}` is not a number from 0 to {most:,.0f}. Write it as one.")
    return number


def _names(file: ModFile, statement: Statement, text: str, kind: str) -> tuple[str, ...]:
    names, declared = re.findall(r"\w+", text), file.declared(kind)
    for name in names:
        if name not in declared:
            raise statement.error(f"'{name}' is not declared with {kind}. {suggest(name, declared)}")
    return tuple(dict.fromkeys(names))


def _notes(file: ModFile, command: Statement, options: dict[str, WrittenOption]) -> Iterator[str]:
    order = options["order"].value if "order" in options else "2"  # Dynare's default
    if order != "1" and not file.is_linear and "linear" not in options:
        yield (
            f"{command.place}: Dynare would solve this model to order {order}. These results are of the first order, "
            "as under `order=1`."
        )
    for name, instead in _UNFOLLOWED.items():
        if name in options and options[name].is_on:
            yield f"{options[name].place}: `{name}` is not followed: {instead}."
