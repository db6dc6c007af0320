"""Which forecasters can follow a scenario, and what keeps the others from it."""

from collections.abc import Mapping

from dsgefc.errors import suggest
from dsgefc.expectations.learning import RegressionScheme
from dsgefc.forecasters.forecaster import Forecaster
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.measures import misspelt_measure
from dsgefc.forecasting.scenario import MergedScenario
from dsgefc.model.changes import DOF, VOLATILITY
from dsgefc.statespace.rational import RationalScheme


def followers(scenario: MergedScenario, forecasters: Mapping[str, Forecaster]) -> list[str]:
    """Return the models that a scenario names; by default, all that forecast from the data and can follow it.

    If none can, these are the likeliest ones, whose obstacles then make the error.
    """
    chosen = [name for name, each in forecasters.items() if each.needs.data]
    for fits in (
        lambda each: not _unknown_variable(scenario, each),
        lambda each: each.structural_model or not scenario.special_keys,
        lambda each: not obstacle(scenario, each),
    ):
        chosen = [name for name in chosen if fits(forecasters[name])] or chosen
    return scenario.models or chosen


def obstacle(scenario: MergedScenario, forecaster: Forecaster) -> str:
    """Say what keeps a forecaster from following a scenario, with the remedy; empty if nothing does."""
    keys, economy = scenario.special_keys, forecaster.structural_model
    if why := _unknown_variable(scenario, forecaster):
        return why
    if not keys:
        return ""
    if economy is None:
        needed = "parameters" if keys[0] == "calibrate" else "shocks"
        return f"`{keys[0]}` needs {needed} that have names, as a DSGE model's do. Choose another model."
    if unknown := [name for name in scenario.named_shocks if name not in economy.own_shocks]:
        return f"it has no shock '{unknown[0]}'. {suggest(unknown[0], economy.own_shocks)}"
    return _against_announcing(scenario, economy) or _against_calibrating(scenario, economy)


def _unknown_variable(scenario: MergedScenario, forecaster: Forecaster) -> str:
    economy = forecaster.structural_model
    known = list(dict.fromkeys([*forecaster.variables, *(economy.model.variables if economy else ())]))
    # An entry that takes its variables from the data has none until those are read.
    if not known or not (unknown := [name for name in scenario.variables if name not in known]):
        return ""
    return misspelt_measure(unknown[0], known) or f"it has no variable '{unknown[0]}'. {suggest(unknown[0], known)}"


def _against_announcing(scenario: MergedScenario, economy: StructuralModel) -> str:
    if "anticipated" not in scenario.special_keys:
        return ""
    if not economy.expectations.hears_announcements:
        return (
            f"`anticipated` needs rational expectations. Agents under '{economy.expectations.scheme}' forecast from "
            "past data alone, so no announcement can reach them. Remove the key to give them surprises."
        )
    with_leads = {name for equation in economy.model.equations for name, shift in equation.form if shift > 0}
    announced = [each.name for each in scenario.judged if each.is_anticipated]
    announced += [x for path in scenario.given if path.is_anticipated for x in path.shocks or economy.own_shocks]
    if led := next((name for name in announced if name in with_leads), None):
        return f"`anticipated` cannot follow the lead of the shock '{led}'. Set a variable equal to it, and lead that."
    return ""


def _against_calibrating(scenario: MergedScenario, economy: StructuralModel) -> str:
    known = list(dict.fromkeys([*economy.model.priors, *economy.model.parameters]))
    for name in scenario.calibrate:
        if name not in known:
            return f"it has no parameter '{name}'. {suggest(name, known)}"
        if name in economy.expectations.parameter_names():
            return (
                f"'{name}' governs how agents learn, and a scenario keeps their beliefs. Set it in the model's entry."
            )
        if economy.model.volatility and name in (*VOLATILITY, DOF):
            return f"'{name}' governs the volatilities, which a scenario does not change. Set it in the model's entry."
    if scenario.calibrate and not isinstance(economy.scheme, RationalScheme | RegressionScheme):
        return f"`calibrate` cannot carry over the beliefs of the scheme '{economy.expectations.scheme}'. Remove it."
    return ""
