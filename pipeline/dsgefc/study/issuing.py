"""Which entries make each scenario, pools included, and which of them issues the study's forecast."""

from collections.abc import Mapping, Sequence

from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.forecaster import Forecaster
from dsgefc.forecasting.scenario import MergedScenario
from dsgefc.study.followers import followers, obstacle

Forecasters = Mapping[str, Forecaster]


def entries_under(scenario: MergedScenario, forecasters: Forecasters) -> list[str]:
    """Return the entries that forecast a scenario, in the study's order. A pool does if all its members do."""
    named = scenario.models or ()
    if named:
        able = {member for name in named for member in (name, *forecasters[name].needs.members)}
    else:
        able = set(followers(scenario, forecasters))
        able |= {name for name, each in forecasters.items() if each.needs.members and able >= set(each.needs.members)}
    return [name for name in forecasters if name in able]


def why_not(scenario: MergedScenario, model: str, forecasters: Forecasters) -> str:
    """Say what keeps an entry from following a scenario, with the remedy; empty if nothing does."""
    forecaster = forecasters[model]
    for member in forecaster.needs.members:
        if why := why_not(scenario, member, forecasters):
            return f"a pool needs all its members, and '{member}' cannot follow: {why}"
    if forecaster.needs.members:
        return ""
    if not forecaster.needs.data:
        return "its forecasts are not made from the data, so they cannot be conditioned. Choose another model."
    return obstacle(scenario, forecaster)


def ranked(models: Sequence[str], forecasters: Forecasters) -> list[str]:
    """Return the pools, then the structural models, then the others that forecast from the data, and then the rest."""

    def rank(model: str) -> tuple[bool, bool, bool, bool]:
        each = forecasters[model]
        # A long-run expectation only serves as a signal.
        return not each.needs.members, not each.structural_model, not each.needs.data, bool(each.anchoring)

    return sorted(models, key=rank)


def require_issuable(name: str, scenarios: Mapping[str, MergedScenario]) -> None:
    """Raise InputError unless this scenario exists and could have been made on the day."""
    if name not in scenarios:
        raise InputError(f"'{name}' is not among the scenarios. {suggest(name, scenarios)}")
    if scenarios[name].uses_later_information:
        raise InputError(f"'{name}' rests on later information, which no issued forecast can. Issue another scenario.")
