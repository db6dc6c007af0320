"""Which measures a study's variables have, and what a vintage knows of their past."""

import math
from collections.abc import Iterable

from dsgefc.forecasting.inputs import LONGEST_BACKCAST
from dsgefc.forecasting.measures import LOOK_BACK, Measure, split_measure
from dsgefc.forecasting.settings import is_named_like_growth
from dsgefc.quarters import format_quarter
from dsgefc.study.design import Design
from dsgefc.study.labels import (
    NO_QUARTERLY_RATE,
    is_no_growth_rate,
    is_quarterly_rate,
    quarterly_rates,
    unobserved_variables,
)
from dsgefc.study.study import Study


def require_measure(study: Study, key: str) -> None:
    """Raise ValueError unless the variable of a key like `inflation.four_quarter` has that measure."""
    variable, name = split_measure(key)
    if name == "annualised" and not is_quarterly_rate(study, variable):
        raise ValueError(NO_QUARTERLY_RATE.format(variable))
    is_average = name in ("four_quarter", "calendar_year") and is_no_growth_rate(study, variable)
    if name not in ("quarter", "annualised") and variable not in quarterly_rates(study) and not is_average:
        raise ValueError(f"'{variable}' is not known to be a quarterly growth rate. List it under `forecast.growth`.")


def require_measures(design: Design) -> None:
    """Raise InputError for an event, a target or a path of a measure that its variable lacks, or for a level's base."""
    study, settings = design.study, design.study.settings
    for keys, key in study.named_measures():
        try:
            require_measure(study, key)
        except ValueError as problem:
            raise study.document.error(keys, str(problem)) from None
    if settings.level_base is None or design.as_of:
        return
    origin = design.all_origins[-1]
    for variable in set(quarterly_rates(study)) & set(study.variables):
        known = known_values(design, origin, [Measure(variable, "level", True, settings.level_base)])[variable]
        if any(quarter not in known for quarter in range(settings.level_base + 1, max(known, default=0))):
            message = f"'{variable}' is not known for every quarter since then. Choose a later quarter."
            raise study.document.error(("level_base",), message)
    if settings.level_base > origin:
        message = f"lies after the last origin, {format_quarter(origin)}. Choose a quarter that has data."
        raise study.document.error(("level_base",), message)


def measure_names(study: Study, variable: str) -> tuple[str, ...]:
    """Return the measures that the tables give of a variable.

    One that is only named like a growth rate gets no calendar year, since its average would pass for its growth. The
    average of four quarters is given where the study names it.
    """
    if variable in quarterly_rates(study):
        return "quarter", "four_quarter", "calendar_year", "level"
    if f"{variable}.four_quarter" in (key for _, key in study.named_measures()):
        return "quarter", "four_quarter", "calendar_year"
    return ("quarter",) if is_named_like_growth(variable) else ("quarter", "calendar_year")


def measure_of(design: Design, model: str, origin: int, key: str) -> Measure:
    """Return the measure that a key like `gdp_growth.level` means in a model's forecast from an origin."""
    study, (variable, name) = design.study, split_measure(key)
    base = 0
    if name == "level" and study.settings.level_base is not None:
        base = study.settings.level_base
    elif name == "level":
        sample, variables = design.sample(model, origin), study.forecasters[model].variables
        base = origin + sample.first_horizon() - 1
        if variable in variables:
            base = max(base, origin - int(sample.steps_ahead(0)[variables.index(variable)]))
    return Measure(variable, name, variable in quarterly_rates(study), base)


def shown_measures(design: Design, model: str, origin: int) -> list[Measure]:
    """Return every measure of a model's observables, and of the unobserved variables that the study shows."""
    study = design.study
    variables = [*study.forecasters[model].variables, *shown_unobserved(study, model)]
    keys = [f"{variable}.{name}" for variable in variables for name in measure_names(study, variable)]
    return [measure_of(design, model, origin, key) for key in keys]


def shown_unobserved(study: Study, model: str) -> list[str]:
    """Return a model's unobserved variables that the study analyses, or names in an event, a target or a path."""
    economy = study.forecasters[model].structural_model
    return unobserved_variables(study, economy) if economy else []


def target_values(study: Study) -> dict[str, float]:
    """Return the study's targets by `Measure.key`.

    The plain target of a growth rate is in percent a year. It holds for four quarters and for the calendar year, and
    for one quarter it is the rate that compounds to it. A target of the quarter holds for any average too.
    """
    growth, implied, stated = quarterly_rates(study), {}, {}
    for key, value in study.settings.targets.items():
        variable, name = split_measure(key)
        if variable in growth and (key == variable or name == "four_quarter"):
            implied |= {f"{variable}.four_quarter": value, f"{variable}.calendar_year": value}
            implied |= {variable: 25 * math.log1p(value / 100)} if value > -100 else {}
        elif name in ("quarter", "annualised"):
            stated[variable] = value / (4 if name == "annualised" else 1)
            averages = () if variable in growth else ("four_quarter", "calendar_year")
            implied |= {f"{variable}.{average}": stated[variable] for average in averages}
        if name not in ("quarter", "annualised"):
            stated[key] = value
    return implied | stated


def known_values(
    design: Design, vintage: int, measures: Iterable[Measure], earlier: int = 0
) -> dict[str, dict[int, float]]:
    """Return by variable and quarter the published values that these measures need, and so many `earlier` ones."""
    first: dict[str, int] = {}
    usual = vintage - LONGEST_BACKCAST - LOOK_BACK - earlier
    for measure in measures:
        own = min(usual, measure.base + 1) if measure.name == "level" else usual
        first[measure.variable] = min(own, first.get(measure.variable, own))
    known: dict[str, dict[int, float]] = {variable: {} for variable in first}
    for variable in first.keys() & set(design.study.variables):
        values = design.published.values(vintage, [variable], first[variable], vintage)[:, 0].tolist()
        known[variable] = {quarter: x for quarter, x in enumerate(values, first[variable]) if not math.isnan(x)}
    return known
