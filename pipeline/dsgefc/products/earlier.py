"""The forecast from which "what changed" starts: an issue in the record, or else an earlier vintage, recomputed."""

import dataclasses
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.data.provisional import DATA_TABLES
from dsgefc.data.vintages import Vintages
from dsgefc.errors import InputError
from dsgefc.products.entries import entry_of
from dsgefc.products.past_issues import PastIssues, counted, last_of_each_model
from dsgefc.products.product import Planner
from dsgefc.quarters import format_quarter
from dsgefc.study.design import Design
from dsgefc.study.provisional import Provisional, ProvisionalDesign, provisional_design

_CELL = ["vintage", "quarter", "variable"]


@dataclass(frozen=True)
class Earlier:
    """The data from which today's models forecast again, and the entries of the record that were issued from them."""

    design: Design
    vintage: int
    entries: pd.DataFrame | None = None

    def entry_for(self, model: str) -> Any:
        """Return the entry from which a model's news start, or None if its earlier forecast is only recomputed.

        The issued model starts from the forecast that was issued, even if that was another model's.
        """
        if self.entries is None:
            return None
        found = self.entries[self.entries["model"] == model]
        if model == self.design.study.issued.model and self.entries["is_issued"].any():
            found = self.entries[self.entries["is_issued"]]
        return next(found.itertuples(), None)


def earlier_forecast(planner: Planner) -> Earlier | None:
    """Return where the news of the plan's last origin start, or None if it has none.

    That is the issue which counts for the previous round, or for a provisional forecast the last one from other data.
    In a study's first round it is the last issue from the same data that said something else. `analysis.news_since`
    names the round instead.
    """
    design, issues = planner.design, planner.issues
    if issues is not None:
        choose = _before_the_day if isinstance(design, ProvisionalDesign) else _before_the_vintage
        entries = issues.intact(partial(choose, planner))
        earlier = _as_it_was_seen(design, issues, entries) if len(entries) else None
        if earlier:
            return earlier
    if isinstance(design, ProvisionalDesign):
        since, anchor = design.study.settings.analysis.news_since, design.provisional.anchor
        return Earlier(design.regular, since if since in design.regular.data.dates and since < anchor else anchor)
    return _earlier_vintage(planner)


def data_hash(provisional: Provisional) -> str:
    """Return the hash by which the record knows a day's data."""
    return fingerprint(provisional.tables["observables"])


def _before_the_vintage(planner: Planner, entries: pd.DataFrame) -> pd.DataFrame:
    design = planner.design
    if isinstance(design.study.settings.as_of, dt.date):  # the run is about to issue that day, which may be earlier
        entries = entries[entries["as_of"] == ""]
    if len(previous := _previous_round(design, entries)):
        return previous
    is_wanted = design.study.settings.analysis.news_since in (None, design.origins[-1])
    return _previous_draft(planner, entries) if is_wanted else previous


def _before_the_day(planner: Planner, entries: pd.DataFrame) -> pd.DataFrame:
    """Once the day's data are in the record, whatever was issued after them is passed over, so the answer stays."""
    design = planner.design
    assert isinstance(design, ProvisionalDesign)
    today, quarter = design.provisional, design.origins[-1]
    own = entries[(entries["as_of"] == str(today.day)) & (entries["data"] == data_hash(today))]
    before = entries[entries["is_round"] & ~(entries["issue"] >= own["issue"].min())]
    is_whole = before["as_of"] == ""
    before = before[(before["vintage"] <= today.anchor).where(is_whole, before["as_of"] <= str(today.day))]
    is_wanted = design.study.settings.analysis.news_since in (None, quarter)
    if is_wanted and (before["vintage"] == quarter).any():
        return last_of_each_model(before[before["vintage"] == quarter])
    previous = _previous_round(design, before)
    return _previous_draft(planner, own) if is_wanted and previous.empty else previous


def _previous_round(design: Design, entries: pd.DataFrame) -> pd.DataFrame:
    """Return what counts of the round that the study names, or of the last whose forecast reaches the origin."""
    settings, origin = design.study.settings, design.origins[-1]
    rounds = counted(entries)
    rounds = rounds[rounds["vintage"].between(origin - settings.forecast.horizon, origin - 1)]
    return rounds[rounds["vintage"] == (settings.analysis.news_since or rounds["vintage"].max())]


def _previous_draft(planner: Planner, entries: pd.DataFrame) -> pd.DataFrame:
    """Return the entries from the plan's own vintage, as they stood when they last differed from the plan's."""
    design, origin = planner.design, planner.design.origins[-1]
    drafts = entries[entries["is_round"] & (entries["vintage"] == origin)]
    drafts = drafts[drafts["as_of"] == str(design.as_of or "")]
    ends = []  # for each model that has changed, the first issue in which it was as it is now
    for model in design.models:
        own = drafts[drafts["model"] == model]
        now = entry_of(planner, model, origin) if len(own) else None
        if now:
            differs = (own["key"] != now.key) | (own["layers"] != now.layers_hash)
            differs |= (own["is_issued"] != now.is_issued) & (own["method"] != "")
            if differs.any():
                later = own.loc[own["issue"] > own.loc[differs, "issue"].max(), "issue"]
                ends.append(min(later, default=drafts["issue"].max() + 1))
        elif len(drafts) and model == design.study.issued.model:
            ends.append(drafts["issue"].max() + 1)
    return last_of_each_model(drafts[drafts["issue"] < max(ends, default=0)])


def _as_it_was_seen(design: Design, issues: PastIssues, entries: pd.DataFrame) -> Earlier | None:
    """Return the start with the data that the record holds of it; None if today's models cannot forecast from any."""
    regular = design.regular if isinstance(design, ProvisionalDesign) else design
    last = entries.iloc[-1]
    facts, tables = issues.facts(last["folder"]), issues.tables(last["folder"]) or {}
    data, vintage = {name: tables[name] for name in DATA_TABLES if name in tables}, int(last["vintage"])
    if last["as_of"] and facts["anchor"] in regular.data.dates:
        then = Provisional(dt.date.fromisoformat(last["as_of"]), facts["anchor"], data, facts["is_latest"])
        if set(design.study.variables) <= set(data["observables"]["variable"]):
            return Earlier(provisional_design(regular, then), vintage, entries)
        vintage = then.anchor
    elif data:
        regular = _with_recorded(regular, data, dt.date.fromisoformat(last["as_of"] or facts["day"]), vintage)
    has_all = vintage in regular.data.dates and all(regular.data.span(vintage, [x]) for x in design.study.variables)
    return Earlier(regular, vintage, entries) if has_all else None


def _with_recorded(design: Design, recorded: Mapping[str, pd.DataFrame], day: dt.date, vintage: int) -> Design:
    """Return the design with these vintages as they were seen, since a file may have been revised or replaced."""

    def restored(present: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
        is_replaced = present["vintage"].isin(rows["vintage"].unique())
        is_replaced &= present["variable"].isin(rows["variable"].unique())
        is_same = fingerprint(present.loc[is_replaced, [*_CELL, "value"]]) == fingerprint(rows[[*_CELL, "value"]])
        return present if is_same else pd.concat([present[~is_replaced], rows], ignore_index=True)

    observables, series = restored(design.data.rows, recorded["observables"]), design.series
    if series is not None and "series" in recorded:
        series = restored(series, recorded["series"])
    if observables is design.data.rows and series is design.series:
        return design
    published = Vintages(restored(design.published.rows, recorded["observables"])).with_outliers(recorded["outliers"])
    days = dict.fromkeys(recorded["observables"]["vintage"].tolist(), day) | dict(design.days) | {vintage: day}
    return dataclasses.replace(design, data=Vintages(observables), published=published, series=series, days=days)


def _earlier_vintage(planner: Planner) -> Earlier | None:
    """Return the vintage that `analysis.news_since` names, or else the one before the last origin.

    Unless the user asks for news, the vintage before counts only if it is an origin of this run.
    """
    design, document = planner.design, planner.design.study.document
    last, since = design.origins[-1], design.study.settings.analysis.news_since
    is_asked = planner.stage == "news"
    if since is not None and since >= last and design.study.settings.as_of not in (None, "none"):
        return None  # it concerns the provisional vintage
    if since is not None and (since not in design.data.dates or (since >= last and is_asked)):
        own = ", and the record has no other issue from it" if since == last else ""
        message = f"{format_quarter(since)} is no vintage before {format_quarter(last)}{own}. Choose an earlier one."
        raise document.error(("analysis", "news_since"), message)
    earlier = [vintage for vintage in design.data.dates if vintage < last and since in (None, vintage)]
    if is_asked and not earlier:
        raise InputError(f"{document.path}: has no vintage before {format_quarter(last)}. Name a later one.")
    if earlier and (is_asked or since is not None or earlier[-1] in design.origins):
        return Earlier(design, earlier[-1])
    return None
