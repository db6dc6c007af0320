"""Whether assumptions and judgement have helped: the issued forecasts' misses beside the model's own."""

from collections.abc import Iterator

import pandas as pd

from dsgefc.evaluation.as_issued import ISSUED_SCENARIO
from dsgefc.evaluation.validity import FEWEST_ORIGINS
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.report.content import SIGNIFICANCE, Item, Section, Subsection, Table, Text
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import is_real_time
from dsgefc.report.sections.round_tables import without_repeats
from dsgefc.report.words import MODEL_ALONE, ahead, horizons_to_tell, too_few

_TITLE = "Has judgement helped?"
_REPLAYS = "These rounds were issued when their outcomes were already in the data, so they were no real forecasts."


def judgement_section(inputs: ReportInputs) -> Section:
    """Return the section that scores the forecasts as they were issued. It is empty for a desk that adds nothing."""
    rows = inputs.table("issued_summary", model=inputs.main_model)
    if rows.empty or inputs.table("issued_scores", model=inputs.main_model)["layer"].max() == 0:
        is_awaited = bool(inputs.latest and inputs.latest.followers)
        awaited = "It is too early to say: no forecast that was issued with assumptions has an outcome yet."
        return Section(_TITLE, [], [awaited] if is_awaited else [])
    items: list[Item] = []
    for is_replay, own in rows[rows["horizon"] >= 0].groupby("hindsight"):
        cells = [cell for variable in inputs.key_variables for cell in _cells(inputs, own[own["variable"] == variable])]
        if cells:
            if is_replay:
                items.append(Subsection("Replayed rounds", [_REPLAYS]))
            longest = {cell["variable"].iloc[0]: cell for cell in cells}
            items.append(Text([_in_words(inputs, cell) for cell in longest.values()]))
            items.append(_table(inputs, cells, "judgement-replayed" if is_replay else "judgement"))
    return Section(_TITLE, items)


def _cells(inputs: ReportInputs, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield a variable's rows in its usual measure, for the current quarter and the horizon nearest to a year."""
    rows = rows[rows["measure"] == ("four_quarter" if "four_quarter" in set(rows["measure"]) else "quarter")]
    horizons = set(rows.loc[(rows["scenario"] == ISSUED_SCENARIO) & rows["rmse_before"].notna(), "horizon"])
    places = {name: place for place, name in enumerate([UNCONDITIONAL, *inputs.scenarios])}
    withdrawn = len(places)  # the place of the layers that the study no longer has
    places[ISSUED_SCENARIO] = withdrawn + 1
    for horizon in horizons_to_tell(horizons):
        cell = rows[rows["horizon"] == horizon]
        yield cell.sort_values("scenario", key=lambda names: names.map(places).fillna(withdrawn), kind="stable")


def _in_words(inputs: ReportInputs, cell: pd.DataFrame) -> str:
    words, row = inputs.words, cell.iloc[-1]
    variable, measure, count = row["variable"], row["measure"], int(row["n"])
    issued, own = (words.amount(variable, row[column], measure=measure) for column in ("rmse", "rmse_before"))
    size = words.in_points(variable, issued, measure)
    text = (
        f"{words.as_forecast(variable, measure)}: {ahead(row['horizon'])}, the issued forecast typically missed it by "
        f"{size}, and the model alone by {own}. The issued one was closer in {row['better']:.0f} of {count}."
    )
    if count < FEWEST_ORIGINS or pd.isna(row["p_value"]):
        return f"{text} {too_few(count, 'round')}"
    if row["p_value"] >= SIGNIFICANCE:
        return f"{text} A difference of that size could be luck."
    effect = "helped" if row["rmse"] < row["rmse_before"] else "hurt"
    return f"{text} So the assumptions have {effect}, by more than luck."


def _table(inputs: ReportInputs, cells: list[pd.DataFrame], name: str) -> Table:
    words, lines = inputs.words, []
    called = {UNCONDITIONAL: MODEL_ALONE, ISSUED_SCENARIO: "as issued"}
    for cell in cells:
        for k, row in enumerate(cell.itertuples()):
            labels = [
                words.as_forecast(row.variable, row.measure),
                "" if k else ahead(row.horizon),
                called.get(row.scenario, f"with {row.scenario}"),
            ]
            misses = [words.amount(row.variable, x, measure=row.measure) for x in (row.rmse, row.rmse_before)]
            closer = "-" if pd.isna(row.rmse_before) else f"{row.better:.0f} of {row.n}"
            lines.append([*labels, str(row.n), *misses, closer])
    header = ["", "", "forecast", "rounds", "typical miss", "without it", "closer in"]
    note = (
        "Each layer is set against the forecast that it was added to, in the same rounds, and the issued forecast "
        "against the model alone."
    )
    if not inputs.table("issued_scores", model=inputs.main_model)["settled"].all():
        note += f" The newest outcomes are the latest estimates, until {inputs.actuals_rule} is out."
    return Table(
        name,
        "Misses as issued, layer by layer",
        note,
        header,
        without_repeats(lines),
        3,
        real_time=is_real_time(*cells),
    )
