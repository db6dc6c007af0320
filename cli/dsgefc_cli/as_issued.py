"""The scores of the forecasts as they were issued, as text."""

import textwrap
from collections.abc import Iterator, Mapping

import pandas as pd

from dsgefc.evaluation.as_issued import ISSUED_SCENARIO
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.report.content import number
from dsgefc.report.words import MODEL_ALONE
from dsgefc_cli.text import WIDTH, grid

_HORIZONS = (0, 1, 2, 4, 8)
_NAMES = {UNCONDITIONAL: MODEL_ALONE, ISSUED_SCENARIO: "as issued"}
_NOTE = (
    "Root mean squared errors of the quarterly values, in the data's units. In brackets: in how many of the rounds a "
    "layer came closer than its base, and the issued forecast closer than the model alone."
)


def scores_as_issued(results: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield a table for the real rounds and one for the replayed ones, if any of them had a layer of assumptions.

    Without layers and with hindsight, the scores as issued say nothing that the table `summary` does not.
    """
    summary, scores = results["issued_summary"], results["issued_scores"]
    model = summary.loc[summary["scenario"] == ISSUED_SCENARIO, "model"]
    rows = summary[summary["model"].isin(model) & (summary["measure"] == "quarter")]
    place = scores.groupby("scenario")["layer"].max().to_dict() | {ISSUED_SCENARIO: len(scores)}
    for hindsight, own in rows[rows["horizon"].isin(_HORIZONS)].groupby("hindsight"):
        if hindsight and not (own["role"] == "layer").any():
            continue
        horizons, lines = sorted(set(own["horizon"])), []
        for variable, of_variable in own.groupby("variable"):
            for k, scenario in enumerate(sorted(set(of_variable["scenario"]), key=place.__getitem__)):
                cells = {x.horizon: _cell(x) for x in of_variable[of_variable["scenario"] == scenario].itertuples()}
                lines.append(
                    ["" if k else variable, _NAMES.get(scenario, scenario), *(cells.get(h, "") for h in horizons)]
                )
        rounds = scores.loc[scores["hindsight"] == hindsight, "vintage"].nunique()
        kind = f"{'replayed ' if hindsight else ''}round{'s' if rounds > 1 else ''}"
        note = _NOTE + (" The data already held outcomes, so these were no real forecasts." if hindsight else "")
        table = grid(["", "quarters ahead:", *horizons], lines, 2)
        yield f"Errors of the forecasts as issued, in {rounds} {kind}\n{table}\n{textwrap.fill(note, WIDTH)}"


def _cell(row: pd.Series) -> str:
    return number(row.rmse) + ("" if pd.isna(row.better) else f" ({row.better:.0f}/{row.n})")
