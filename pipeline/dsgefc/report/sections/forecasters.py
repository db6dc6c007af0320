"""What each kind of forecaster is, for a reader who has not met it."""

from dsgefc.forecasters.forecaster import ForecasterSettings
from dsgefc.report.words import names

# The simplest first, since a model is set against the first of these that the study has.
SIMPLE_RULES = {
    "ar": "a simple rule, which expects each variable to drift back to its average at the pace at which it has before",
    "random-walk": "a simple rule, which expects each variable to stay where it is",
    "drift": "a simple rule, which expects each variable to drift back to an average that itself moves with the data",
    "bvar": "a statistical rule without economic theory, which forecasts each variable from the recent values of all",
}
_NOWCAST = "a statistical rule, which estimates the nearest quarters from monthly indicators"


def describe(entry: ForecasterSettings) -> str:
    """Return a phrase that says how an entry under a study's `models` forecasts."""
    keys = dict(entry)
    if members := entry.members():
        weights = (
            "an equal-weighted average" if keys.get("weights") == "equal" else "an average, weighted by past success,"
        )
        text = f"{weights} of the forecasts of {names(members)}"
    elif "benchmark" in keys:
        text = SIMPLE_RULES.get(keys["benchmark"], _NOWCAST)
    elif "long_run" in keys:
        text = "where a variable is expected to settle in the long run, for other models to draw on"
    elif "forecasts" in keys:
        text = "forecasts that were made elsewhere, and are taken as they were published"
    elif "dsge_var" in keys:
        text = "a statistical rule that leans towards a model of the economy"
    elif "file" in keys:
        is_rational = keys["expectations"].scheme == "rational"
        people = "understand how it works" if is_rational else "form their expectations from experience"
        text = f"a model of the economy, in which people {people}"
    else:
        text = "a forecaster from another package"
    if signals := entry.informed_by():
        text += f"; it also draws on the forecasts of {names(signals)}"
    return text
