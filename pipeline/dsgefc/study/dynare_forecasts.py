"""What a Dynare file's commands `forecast` and `conditional_forecast` ask for."""

import re
from dataclasses import dataclass, field
from typing import Any

from dsgefc.base.departures import Departure
from dsgefc.data.files.matlab_text import constant
from dsgefc.errors import suggest
from dsgefc.model.dynare.announced import path_of
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.options import options_of
from dsgefc.model.dynare.syntax import Statement
from dsgefc.model.dynare.unfollowed import unfollowed
from dsgefc.quarters import format_quarter

_USUAL_PERIODS = {"forecast": 5, "conditional_forecast": 40}  # Dynare's defaults
_FROM_THE_DATA = (
    "The forecasts start from the end of the data, and rest on the estimates. Dynare's `forecast` command and its "
    "`conditional_forecast` under `calibration` would start from the steady state."
)


@dataclass(frozen=True)
class Conditions:
    """One conditional forecast. Each variable is held on its path by one shock, which is zero in other periods."""

    paths: dict[str, dict[int, float]]  # by variable and period, counted from 1
    shocks: list[str]  # in the order of the variables
    periods: int

    def as_scenario(self, end: int | None, horizon: int, empty: int) -> dict[str, Any] | None:
        """Return the keys of a scenario for the first `horizon` periods, or None if no path falls into them.

        `end` is the sample's last quarter. Without it the values are lists, which begin with the first forecast.
        The sample's last `empty` quarters have no data. A scenario could move their shocks too, but Dynare does not.
        """
        periods = range(1 if end is None else 1 - empty, min(self.periods, horizon) + 1)

        def written(values: dict[int, float]) -> Any:
            if end is None:
                return [values.get(k) for k in range(1, max(values) + 1)]
            return {format_quarter(end + k): value for k, value in values.items()}

        paths, zeros = {}, {}
        for (name, path), shock in zip(self.paths.items(), self.shocks, strict=True):
            if given := {k: path[k] for k in periods if k in path}:
                paths[name] = written(given)
            if idle := {k: 0.0 for k in periods if k not in path}:
                zeros[shock] = written(idle)
        judged = {"judgement": zeros, "exact": True} if zeros else {}
        return {"paths": paths, "shocks": self.shocks, **judged} if paths else None


@dataclass
class Forecasts:
    """All the forecasts that a file asks for outside its `estimation` command."""

    quarters: int = 0  # the length of the longest
    conditional: list[Conditions] = field(default_factory=list)
    departures: list[Departure] = field(default_factory=list)
    remark: str = ""  # for the study's description


def read_forecasts(file: ModFile) -> Forecasts:
    """Return the forecasts that follow the file's estimation. Earlier ones are experiments with the calibration."""
    found = Forecasts()
    start, start_command = "", None  # the last command that has told Dynare where forecasts start
    for what, command in file.skipped:
        if what in ("histval", "histval_file", "smoother2histval"):
            start, start_command = what, command
        if what not in _USUAL_PERIODS or (file.command and file.precedes_the_command(command)):
            continue
        options = {name: (value, part) for name, value, part in options_of(command)}
        periods = _USUAL_PERIODS[what]
        if "periods" in options:
            value, part = options["periods"]
            if not re.fullmatch(r"[1-9][0-9]{0,8}", value):
                raise part.error("`periods` is not a whole number from 1. Write it as one.")
            periods = int(value)
        found.quarters = max(found.quarters, periods)
        parameters = options["parameter_set"][0].lower() if "parameter_set" in options else "posterior_mode"
        if (what == "forecast" or parameters == "calibration") and start != "smoother2histval":
            if start_command:
                instead = f"`{what}` starts from the end of the data. Remove it, or use `smoother2histval`."
                found.departures.append(unfollowed(start_command, f"`{start_command.keyword}`", instead))
            found.remark = _FROM_THE_DATA
        if what == "conditional_forecast":
            if parameters in ("prior_mean", "prior_mode"):
                instead = "the scenario rests on the posterior. Fix the parameters under `calibrate`."
                found.departures.append(unfollowed(options["parameter_set"][1], f"`{parameters}`", instead))
            conditions = _conditions(file, command, periods)
            if isinstance(conditions, Conditions):
                found.conditional.append(conditions)
            else:
                found.departures.append(conditions)
    return found


def _conditions(file: ModFile, command: Statement, periods: int) -> Conditions | Departure:
    """Read the paths that stand before a `conditional_forecast` command, or say why they cannot be followed."""
    blocks = [lines for opening, lines in file.forecast_paths if opening.place.offset < command.place.offset]
    if not blocks or not blocks[-1]:
        raise command.error("this has no paths to meet. Put a conditional_forecast_paths block before it.")
    lines = blocks[-1]
    paths: dict[str, dict[int, float]] = {}
    for start in range(0, len(lines), 3):
        three = lines[start : start + 3]
        if [line.keyword for line in three] != ["var", "periods", "values"]:
            raise three[0].error("this is no path. Write 'var NAME; periods 1:2 3; values 0.5 0.25;'.")
        name = three[0].after_keyword().text.strip()
        if name not in file.declared("var"):
            raise three[0].error(f"'{name}' is no variable. {suggest(name, file.declared('var'))}")
        for step in path_of(name, three[1], three[2]):
            if (value := constant(step.statement)) is None:
                instead = "its values must be numbers. Write them out."
                return unfollowed(step.statement, f"the path of '{name}'", instead)
            paths.setdefault(name, {})[int(step.name.split()[-1])] = value
    listed = [part.text.partition("=")[2] for name, _, part in options_of(command) if name == "controlled_varexo"]
    shocks = re.findall(r"\w+", "".join(listed))
    if len(set(shocks)) != len(paths) or len(shocks) != len(paths):
        raise command.error(f"{len(paths)} variable(s) have paths. List as many shocks under `controlled_varexo`.")
    # Dynare pairs the shocks with the variables in the order of their declaration.
    paths = {name: paths[name] for name in file.declared("var") if name in paths}
    return Conditions(paths, shocks, max(periods, *(max(path) for path in paths.values())))
