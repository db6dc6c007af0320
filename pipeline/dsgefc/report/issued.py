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
