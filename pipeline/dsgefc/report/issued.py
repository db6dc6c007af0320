"""Which forecast is issued, as the result tables say it."""

from collections.abc import Mapping

import pandas as pd

from dsgefc.forecasting.layers import Issued


def issued_in(tables: Mapping[str, pd.DataFrame]) -> Issued:
    """Return the issued model, scenario and layers. The model is empty if the tables come from no forecasting stage."""
    if "scenarios" not in tables:
        return Issued("")
    rows = tables["scenarios"]
    chain = rows.dropna(subset="layer").sort_values("layer")["scenario"].tolist()
    return Issued(rows["model"].iloc[0], chain[-1], tuple(chain[1:]))


def why_not_issued(tables: Mapping[str, pd.DataFrame], vintage: str) -> str:
    """Say in a sentence that the tables of a round lack the issued forecast from its vintage; empty if they have it."""
    if (tables["issued_forecast"]["vintage"] == vintage).any():
        return ""
    issued = issued_in(tables)
    scenario = f"'{issued.scenario}'" if issued.layers else "the unconditional one"
    return (
        f"The issued forecast, {scenario} of {issued.model}, was not made from {vintage}: it failed, or this run "
        "leaves out its model or its vintage."
    )
