"""The setup that `init` gives a newcomer: a nowcast if the data allow one, and lines that say what to add next."""

import textwrap
from typing import Any

import yaml

from dsgefc.study.study import Study

_INDICATORS = """\
  # Monthly indicators improve the forecast of the first quarters most. Name them here, and see `nowcast` below.
  # indicators: monthly.csv
"""
_ENTRY = """\
    # volatility: score          # with these two, unusual quarters mislead the model less
    # errors: t
"""
_SIGNALS = "    # signals: [nowcast, target] # the entries below, which inform its forecast\n"
_NOWCAST = "  # nowcast: {benchmark: nowcast}  # forecasts the first quarters from the monthly indicators\n"
_ANCHOR = """\
  # Where a variable is expected to settle, in percent a year. Under a model's `signals` it anchors the later years.
  # target: {{long_run: 2, variable: {variable}, units: annualised}}
"""


def add_nowcast(study: Study, content: dict[str, Any], is_new: bool) -> None:
    """If the data have monthly indicators that no entry uses, add a nowcast to `content` that informs the models.

    A recipe's indicators count only in a study that `is_new`, since an existing one has chosen to go without them.
    """
    settings, entries = study.settings, study.settings.models
    has_indicators = settings.data.indicators or (is_new and study.recipe and study.recipe.settings.indicators)
    if not has_indicators or "nowcast" in entries or any(entry.uses_indicators() for entry in entries.values()):
        return
    signals = [name for entry in entries.values() for name in entry.informed_by()]
    informing = {*signals, *(member for name in signals for member in entries[name].members())}  # signals do not chain
    for name in _structural(study):
        if name not in informing:
            content["models"][name] = content["models"][name] | {"signals": [*entries[name].informed_by(), "nowcast"]}
    content["models"]["nowcast"] = {"benchmark": "nowcast"}
    if settings.origins.first is not None and not settings.origins.months:
        content["models"].setdefault("ar", {"benchmark": "ar", "window": 40, "errors": "t"})  # its rival
        content["origins"]["months"] = [1, 2, 3]  # so that the nowcast has a track record for each month of the quarter


def with_advice(study: Study, content: dict[str, Any]) -> str:
    """Return the study as YAML, with commented lines for the recommended keys that only the user can fill in."""
    models, first = content["models"], next(iter(_structural(study)), None)
    has_nowcast = "nowcast" in models or any(entry.uses_indicators() for entry in study.settings.models.values())
    text = ""
    for key, value in content.items():
        if key != "models" or first is None:
            text += _yaml({key: value}) + (_INDICATORS if key == "data" and first and not has_nowcast else "")
            continue
        text += "models:\n"
        for name, entry in models.items():
            text += textwrap.indent(_yaml({name: entry}), "  ")
            if name == first:
                text += _ENTRY if entry.keys().isdisjoint(("volatility", "errors")) else ""
                text += _SIGNALS if "signals" not in entry else ""
        text += "" if has_nowcast else _NOWCAST
        if not any("long_run" in entry for entry in models.values()):
            variables = study.forecasters[first].variables
            text += _ANCHOR.format(variable=next((x for x in variables if "inf" in x.lower()), variables[0]))
    return text


def _structural(study: Study) -> list[str]:
    return [name for name, forecaster in study.forecasters.items() if forecaster.structural_model]


class _WithoutAliases(yaml.SafeDumper):
    """Sections are written one by one, and so would each number their anchors from 1."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def _yaml(content: dict[str, Any]) -> str:
    return yaml.dump(content, Dumper=_WithoutAliases, sort_keys=False, allow_unicode=True)
