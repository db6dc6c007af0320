"""Which measures a study's variables have, and what a vintage knows of their past."""

import math
from collections.abc import Iterable

from dsgefc.forecasting.inputs import LONGEST_BACKCAST
from dsgefc.forecasting.measures import LOOK_BACK, Measure, quarterly_rate, split_measure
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
    for variable in (name for name in quarterly_rates(study) if name in study.variables):
        known = known_values(design, origin, [Measure(variable, "level", True, settings.level_base)])[variable]
        if any(quarter not in known for quarter in range(settings.level_base + 1, max(known, default=0))):
            message = f"'{variable}' is not known for every quarter since then. Choose a later quarter."
            raise study.document.error(("level_base",), message)
    if settings.level_base > origin:
        message = f"lies after the last origin, {format_quarter(origin)}. Choose a quarter that has data."
        raise study.document.error(("level_base",), message)


def _measure_names(study: Study, variable: str, is_growth: bool) -> tuple[str, ...]:
    """Return the measures that the tables give of a variable.

    One that is only named like a growth rate gets no calendar year, since its average would pass for its growth. The
    average of four quarters is given where the study names it.
    """
    if is_growth:
        return "quarter", "four_quarter", "calendar_year", "level"
    if f"{variable}.four_quarter" in (key for _, key in study.named_measures()):
        return "quarter", "four_quarter", "calendar_year"
    return ("quarter",) if is_named_like_growth(variable) else ("quarter", "calendar_year")


def measure_of(design: Design, model: str, origin: int, key: str) -> Measure:
    """Return the measure that a key like `gdp_growth.level` means in a model's forecast from an origin."""
    variable, name = split_measure(key)
    base = _level_base(design, model, origin, variable) if name == "level" else 0
    return Measure(variable, name, variable in quarterly_rates(design.study), base)


def _level_base(design: Design, model: str, origin: int, variable: str) -> int:
    """Return the quarter in which a level is 100: the study's, or else the last before the variable's forecast."""
    if design.study.settings.level_base is not None:
        return design.study.settings.level_base
    sample, variables = design.sample(model, origin), design.study.forecasters[model].variables
    before_all = origin + sample.first_horizon() - 1
    if variable not in variables:
        return before_all
    return max(before_all, origin - int(sample.steps_ahead(0)[variables.index(variable)]))


def shown_measures(design: Design, model: str, origin: int) -> list[Measure]:
    """Return every measure of a model's observables, and of the unobserved variables that the study shows."""
    study, growth = design.study, quarterly_rates(design.study)
    measures = []
    for variable in (*study.forecasters[model].variables, *shown_unobserved(study, model)):
        for name in _measure_names(study, variable, variable in growth):
            base = _level_base(design, model, origin, variable) if name == "level" else 0
            measures.append(Measure(variable, name, variable in growth, base))
    return measures


def shown_unobserved(study: Study, model: str) -> list[str]:
    """Return a model's unobserved variables that the study analyses, or names in an event, a target or a path."""
    economy = study.forecasters[model].structural_model
    return unobserved_variables(study, economy) if economy else []


def target_values(study: Study) -> dict[str, float]:
    """Return the study's targets by `Measure.key`.

    The plain target of a growth rate is in percent a year. It holds for four quarters and for the calendar year, and
    for one quarter it is the rate that compounds to it. A target of the quarter holds for any average too.
    """
    growth = quarterly_rates(study)
    implied: dict[str, float] = {}
    stated: dict[str, float] = {}  # these come before any that another target implies
    for key, value in study.settings.targets.items():
        variable, name = split_measure(key)
        years = [f"{variable}.four_quarter", f"{variable}.calendar_year"]
        if variable in growth and (key == variable or name == "four_quarter"):
            stated[years[0]] = implied[years[1]] = value
            if value > -100:
                implied[variable] = float(quarterly_rate(value))
        elif name in ("quarter", "annualised"):
            stated[variable] = value / (4 if name == "annualised" else 1)
            if variable not in growth:
                implied |= dict.fromkeys(years, stated[variable])
        else:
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
