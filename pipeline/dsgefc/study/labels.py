"""What a study calls its variables and shocks, in which units it shows them, and how it groups the shocks."""

import ast
import re

import pandas as pd

from dsgefc.base.labels import Label, merged
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.forecasting.measures import split_measure
from dsgefc.forecasting.settings import is_named_like_growth
from dsgefc.study.study import Study

GROWTH_UNIT = "% per quarter"
NO_QUARTERLY_RATE = f"'{{}}' is not known to be a quarterly rate. Under `labels`, give it the unit '{GROWTH_UNIT}'."
OTHER_SHOCKS = "Other shocks"
_MOST_GAPS = 4  # that are shown unasked; a policy model has dozens, and each gets simulated paths and a panel
_LOG_CHANGE = re.compile(r"g\(_\)|100(\.0)? \* diff\((ln|log)\(_\)\)|diff\((ln|log)\(_\)\) \* 100(\.0)?")


def label_table(study: Study) -> pd.DataFrame:
    """Return a row per name that has a label. `annual_rate` marks the rates that are shown at four times their size."""
    wanted = study.settings.annual_rates
    rows = [
        (name, x.name or name, x.unit, bool(x.annual_unit) and (wanted is True or name in (wanted or ())), True)
        for name, x in _labels(study).items()
    ]
    return pd.DataFrame(rows, columns=["name", "label", "unit", "annual_rate", "real_time"])


def quarterly_rates(study: Study) -> list[str]:
    """Return the variables in `forecast.growth`; by default, those named like rates whose formula or unit says so.

    A name alone says nothing of the unit: an `inflation` of 2 may be a year's, which four quarters would make 8.3.
    """
    forecast, recipe = study.settings.forecast, study.recipe
    if forecast.growth is not None:
        return forecast.growth
    formulas = recipe.settings.observables if recipe else study.settings.data.observables
    demeaned = recipe.settings.demean if recipe else {}
    known = [name for name, formula in formulas.items() if is_named_like_growth(name) and _is_log_change(formula.tree)]
    known += [name for name, label in _stated_labels(study).items() if label.unit == GROWTH_UNIT]
    return [name for name in forecast.growth_rates(tuple(dict.fromkeys(known))) if name not in demeaned]


def is_quarterly_rate(study: Study, name: str) -> bool:
    """Whether a variable's unit is one per quarter, so that four times its value is an annual rate."""
    return bool(_labels(study).get(name, Label()).annual_unit)


def is_no_growth_rate(study: Study, name: str) -> bool:
    """Whether a variable is known to be no growth rate: the study lists the others, or its unit is not per quarter."""
    has_other_unit = bool(_labels(study).get(name, Label()).unit) and not is_quarterly_rate(study, name)
    is_left_out = study.settings.forecast.growth is not None and not is_named_like_growth(name)
    return name not in quarterly_rates(study) and (has_other_unit or is_left_out)


def require_units(study: Study) -> None:
    """Raise InputError if `annual_rates` names a variable that is not known to be a quarterly rate."""
    if not isinstance(study.settings.annual_rates, list):
        return
    for name in study.settings.annual_rates:
        if not is_quarterly_rate(study, name):
            raise study.document.error(("annual_rates",), NO_QUARTERLY_RATE.format(name))


def shock_groups(study: Study, economy: StructuralModel) -> dict[str, str]:
    """Return each shock's group: the study's, or else the file's. If there are any, the other shocks form one more."""
    groups = study.settings.shock_groups or economy.model.shock_groups
    found = {shock: name for name, shocks in groups.items() for shock in shocks if shock in economy.own_shocks}
    return {shock: found.get(shock, OTHER_SHOCKS) for shock in economy.own_shocks} if found else {}


def hidden_variables(economy: StructuralModel) -> list[str]:
    """Return all the variables of a model's file that are not observed."""
    model = economy.model.unchanged or economy.model
    return [name for name in model.variables if name not in (*model.observables, *economy.variables)]


def unobserved_variables(study: Study, economy: StructuralModel) -> list[str]:
    """Return the model's unobserved variables among `analysis.variables`; by default, its first few gaps.

    Those that the study names in an event, a target, a scenario's path or `forecast.growth` follow.
    """
    model, settings = economy.model.unchanged or economy.model, study.settings
    hidden, labels = hidden_variables(economy), merged(model.labels, settings.labels)
    gaps = [name for name in hidden if "gap" in f"{name} {labels[name].name if name in labels else ''}".lower()]
    named = [*(split_measure(key)[0] for _, key in study.named_measures()), *(settings.forecast.growth or ())]
    return [
        name for name in dict.fromkeys([*(settings.analysis.variables or gaps[:_MOST_GAPS]), *named]) if name in hidden
    ]


def _labels(study: Study) -> dict[str, Label]:
    """Return the stated labels, and the unit of each growth rate that has none."""
    return merged(dict.fromkeys(quarterly_rates(study), Label(unit=GROWTH_UNIT)), _stated_labels(study))


def _stated_labels(study: Study) -> dict[str, Label]:
    """The study's own labels come before the recipe's, and those before the model files', of which the first wins."""
    files = []
    for economy in filter(None, (each.dsge_model for each in study.forecasters.values())):
        own = economy.model.labels
        columns = zip(economy.model.observables, economy.variables, strict=True)
        files.append({**own, **{column: own[name] for name, column in columns if name in own}})
    return merged(*reversed(files), study.recipe.settings.labels if study.recipe else {}, study.settings.labels)


def _is_log_change(tree: ast.expr) -> bool:
    """Whether the formula is g(x) or 100 * diff(ln(x)), of any x."""
    text = ast.unparse(tree)
    arguments = [ast.unparse(node.args[0]) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return any(_LOG_CHANGE.fullmatch(text.replace(f"({x})", "(_)")) for x in arguments)
