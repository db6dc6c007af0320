"""Which observables are known to be quarterly growth rates, and so compound to annual ones."""

import ast
import re

from dsgefc.data.recipe import Recipe
from dsgefc.study.study import Study

_LOG_CHANGE = re.compile(r"g\(_\)|100(\.0)? \* diff\((ln|log)\(_\)\)|diff\((ln|log)\(_\)\) \* 100(\.0)?")


def quarterly_rates(study: Study, recipe: Recipe | None) -> list[str]:
    """Those that `forecast.growth` lists; by default, those named like rates whose formula is 100 Δ ln.

    A name alone says nothing of the unit: an `inflation` of 2 may be a year's, which four quarters would make 8.3.
    """
    if (listed := study.settings.forecast.growth) is not None:
        return listed
    formulas = recipe.settings.observables if recipe else study.settings.data.observables
    demeaned = recipe.settings.demean if recipe else {}
    named = study.settings.forecast.growth_rates(tuple(formulas))
    return [name for name in named if name not in demeaned and _is_log_change(formulas[name].tree)]


def _is_log_change(tree: ast.expr) -> bool:
    """Whether the formula is g(x) or 100 * diff(ln(x)), of any x."""
    text = ast.unparse(tree)
    arguments = [ast.unparse(node.args[0]) for node in ast.walk(tree) if isinstance(node, ast.Call)]
    return any(_LOG_CHANGE.fullmatch(text.replace(f"({x})", "(_)")) for x in arguments)
