"""How far to trust the forecast: its past errors, how often its bands held, and which model did better."""

from collections.abc import Iterator

import pandas as pd

from dsgefc.report.content import Folded, Item, Remark, Section, Table, number
from dsgefc.report.inputs import ReportInputs, is_real_time
from dsgefc.report.round_tables import event_score_table
from dsgefc.report.verdict import verdict_sentences, verdict_table

_HORIZONS = (0, 4)
_FEWEST_ORIGINS = 10
_MOST_SENTENCES = 3


def trust(inputs: ReportInputs) -> Section:
    """Return the section on the track record, in a reader's words."""
    events = [event_score_table(rows)] if len(rows := inputs.table("event_summary")) else []
    if not inputs.scored:
        return Section("How far to trust it", [], verdict_sentences(inputs))
    record, tests = _record(inputs), Remark("What the scores and tests say", verdict_sentences(inputs))
    items: list[Item] = [*_table(inputs, record), tests, *verdict_table(inputs), Folded("The events' record", events)]
    return Section("How far to trust it", items, list(_sentences(inputs, record)))


def _record(inputs: ReportInputs) -> pd.DataFrame:
    """Return the errors and the 90% band's coverage of the variables in focus, in the units in which they are shown."""
    rows, coverage = inputs.table("summary_own"), inputs.table("coverage")
    rows = rows[
        rows["variable"].isin(inputs.first_screen) & rows["model"].isin(inputs.leading) & (rows["horizon"] >= 0)
    ]
    horizons = [h for h in _HORIZONS if h in set(rows["horizon"])] or [rows["horizon"].min()]
    held = coverage.loc[coverage["level"] == 0.9, ["model", "variable", "horizon", "share"]]
    rows = rows[rows["horizon"].isin(horizons)].merge(held, "left")
    factors = rows["variable"].map(inputs.words.factor)
    return rows.assign(rmse=rows["rmse"] * factors, too_high=-rows["mean_error"] * factors)


def _when(horizon: int) -> str:
    return f"{horizon} quarter{'s' * (horizon > 1)} ahead" if horizon else "in the current quarter"


def _sentences(inputs: ReportInputs, record: pd.DataFrame) -> Iterator[str]:
    own = record[record["model"] == inputs.main_model] if len(record) else record
    for variable in inputs.first_screen[:_MOST_SENTENCES] if len(own) else ():
        for row in own[own["variable"] == variable].tail(1).itertuples():
            band = f" Its 90% band held {row.share:.0%} of the outcomes." if pd.notna(row.share) else ""
            few = " That is too few to judge by." * (row.n < _FEWEST_ORIGINS)
            yield (
                f"{inputs.words.with_unit(variable, inputs.words.unit(variable))}, {_when(row.horizon)}: in {row.n} "
                f"past forecast{'s' * (row.n > 1)}, {row.model} typically missed by {number(row.rmse)}, and was "
                f"{number(abs(row.too_high))} too {'high' if row.too_high > 0 else 'low'} on average.{band}{few}"
            )


def _table(inputs: ReportInputs, record: pd.DataFrame) -> Iterator[Table]:
    lines, words = list[list[str]](), inputs.words
    for variable in inputs.first_screen if len(record) else ():
        label = words.with_unit(variable, words.unit(variable))
        for horizon, rows in record[record["variable"] == variable].groupby("horizon"):
            for k, (model, own) in enumerate(inputs.by_model(rows)):
                row = own.iloc[0]
                figures = number(row["rmse"]), number(row["too_high"], "+.2f"), number(row["share"], ".0%")
                lines.append([label, "" if k else _when(horizon), model, str(row["n"]), *figures])
                label = ""
    if lines:
        header = ["", "", "model", "forecasts", "typical error", "too high by", "in the 90% band"]
        note = f"The typical error is the root mean square. Outcomes are {inputs.actuals_rule}."
        yield Table("past-errors", "Past errors", note, header, lines, 3, real_time=is_real_time(record))
