"""The part of a large study whose technical figures become PDF files.

Those figures have a panel for each variable and shock, or for each variable and horizon, and each panel takes a
twentieth of a second. The page, the tables and `Results.figure` show them all.
"""

from dataclasses import replace

import pandas as pd

from dsgefc.report.inputs import ReportInputs
from dsgefc.report.sections.analysis import leading_shocks

_FEW = 12  # variables or shocks, up to which all are drawn
_LEADING = 6  # variables or shocks that are drawn of more
_MANY_HIDDEN = 80  # unobserved variables: a model with more gets only the first few smoothed ones drawn


def leading_part(inputs: ReportInputs) -> ReportInputs:
    """Return the inputs with the key variables and the shocks that explain most of them, if there are many."""
    tables = dict(inputs.tables)
    variables = list(inputs.variables)
    if len(variables) > _FEW:
        kept = {*inputs.headline_variables, *inputs.key_variables[:_LEADING]}
        kept |= set(inputs.focus if len(inputs.focus) <= _FEW else ())
        variables = [name for name in variables if name in kept]
        others = set(inputs.variables) - kept
        tables = {name: _without(table, others) for name, table in tables.items()}
    states = inputs.table("smoothed_states")
    hidden = [name for name in states["variable"].unique() if name not in inputs.variables] if len(states) else []
    if len(hidden) > _MANY_HIDDEN:
        tables["smoothed_states"] = _without(tables["smoothed_states"], set(hidden[_FEW:]))
    responses = inputs.table("impulse_responses")
    if len(responses) and responses["shock"].nunique() > _FEW:
        shocks = leading_shocks(responses, tables["variance_decomposition"], _LEADING)
        for name in ("impulse_responses", "impulse_responses_by_date", "smoothed_shocks"):
            if name in tables:
                tables[name] = tables[name][tables[name]["shock"].isin(shocks)]
    elif len(variables) == len(inputs.variables) and len(hidden) <= _MANY_HIDDEN:
        return inputs
    # Each variable in focus has several figures with a panel for each horizon.
    focus = inputs.focus if len(inputs.focus) <= _FEW else inputs.headline_variables
    return replace(inputs, tables=tables, variables=variables, focus=[x for x in focus if x in variables])


def _without(table: pd.DataFrame, variables: set[str]) -> pd.DataFrame:
    return table[~table["variable"].isin(variables)] if "variable" in table else table
