"""Which of a study's models can follow a scenario, and why the others cannot."""

from collections.abc import Mapping

from dsgefc.errors import suggest
from dsgefc.expectations.schemes import Rational
from dsgefc.forecasters.forecaster import Forecaster
from dsgefc.forecasting.scenario import Scenario


def followers(scenario: Scenario, forecasters: Mapping[str, Forecaster]) -> list[str]:
    """The models that it names; by default, all that forecast from the data, observe its variables and can follow it.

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
    """What keeps a forecaster from following the scenario's keys, with the remedy; empty if nothing does."""
    keys, economy = scenario.special_keys, forecaster.structural_model
    if keys and getattr(forecaster, "lower_bound", None):
        return (
            f"`{keys[0]}` does not go with `lower_bound`, under which effects do not add up. Use an entry without it."
        )
    if not (structural := [key for key in keys if key != "sd"]):
        return ""
    if economy is None:
        return f"`{structural[0]}` needs shocks that have names, as a DSGE model's do. Choose another model."
    for name in (name for name in scenario.named_shocks if name not in economy.own_shocks):
        return f"it has no shock '{name}'. {suggest(name, economy.own_shocks)}"
    if not scenario.anticipated:
        return ""
    if not isinstance(economy.expectations, Rational):
        return (
            f"`anticipated` needs rational expectations. Agents under '{economy.expectations.scheme}' forecast from "
            "past data alone, so no announcement can reach them. Remove the key to give them surprises."
        )
    led = {name for equation in economy.model.equations for name, shift in equation.form if shift > 0}
    announced = [*scenario.judgement, *(scenario.shocks or (economy.own_shocks if scenario.paths else ()))]
    for name in (name for name in announced if name in led):
        return f"`anticipated` cannot follow the lead of the shock '{name}'. Set a variable equal to it, and lead that."
    return ""
