"""Which forecasters can follow a scenario, and what keeps the others from it."""

from collections.abc import Mapping

from dsgefc.errors import suggest
from dsgefc.forecasters.forecaster import Forecaster
from dsgefc.forecasting.scenario import Scenario


def followers(scenario: Scenario, forecasters: Mapping[str, Forecaster]) -> list[str]:
    """Return the models that a scenario names; by default, all that forecast from the data and can follow it.

    If none can, these are the likeliest ones, whose obstacles then make the error.
    """
    chosen = [name for name, each in forecasters.items() if each.needs.data]
    for fits in (
        lambda each: scenario.paths.keys() <= set(each.variables),
        lambda each: each.structural_model or set(scenario.special_keys) <= {"sd"},
        lambda each: not obstacle(scenario, each),
    ):
        chosen = [name for name in chosen if fits(forecasters[name])] or chosen
    return scenario.models or chosen


def obstacle(scenario: Scenario, forecaster: Forecaster) -> str:
    """Say what keeps a forecaster from following a scenario, with the remedy; empty if nothing does."""
    keys, economy = scenario.special_keys, forecaster.structural_model
    if keys and economy and economy.lower_bound:
        return (
            f"`{keys[0]}` does not go with `lower_bound`, under which effects do not add up. Use an entry without it."
        )
    structural = [key for key in keys if key != "sd"]
    if not structural:
        return ""
    if economy is None:
        return f"`{structural[0]}` needs shocks that have names, as a DSGE model's do. Choose another model."
    if unknown := [name for name in scenario.named_shocks if name not in economy.own_shocks]:
        return f"it has no shock '{unknown[0]}'. {suggest(unknown[0], economy.own_shocks)}"
    if not scenario.anticipated:
        return ""
    if not economy.expectations.hears_announcements:
        return (
            f"`anticipated` needs rational expectations. Agents under '{economy.expectations.scheme}' forecast from "
            "past data alone, so no announcement can reach them. Remove the key to give them surprises."
        )
    with_leads = {name for equation in economy.model.equations for name, shift in equation.form if shift > 0}
    announced = [*scenario.judgement, *(scenario.shocks or (economy.own_shocks if scenario.paths else ()))]
    if led := next((name for name in announced if name in with_leads), None):
        return f"`anticipated` cannot follow the lead of the shock '{led}'. Set a variable equal to it, and lead that."
    return ""
