"""The change in each model's forecast between two vintages, and its parts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsgefc.analysis.news import CURRENT, ESTIMATION, PREVIOUS, SIGNALS
from dsgefc.analysis.work import Explaining
from dsgefc.errors import InputError
from dsgefc.execution.task import Task, plan_task
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.stages.forecast import Forecasts, has_weights
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design


@dataclass(frozen=True)
class Earlier:
    """The vintage with which a forecast is compared."""

    design: Design
    vintage: int
    issued: pd.DataFrame | None = None  # the forecasts that the record has of it


@dataclass(frozen=True)
class News:
    """The work that explains the change from one vintage to a later origin."""

    earlier: Earlier
    origin: int
    explained: list[Task]  # of the forecasters from data
    pooled: list[tuple[Task, Task]]  # the old and the new forecast of those that have members
    informed: list[tuple[Task, Task, bool]]  # a forecast without its signals and with them, and whether it is the new

    def tasks(self) -> list[Task]:
        """All of it."""
        pairs = [*self.pooled, *((plain, informed) for plain, informed, _ in self.informed)]
        return [*self.explained, *(task for pair in pairs for task in pair)]


def plan_news(design: Design, forecasts: Forecasts, is_asked: bool) -> News | None:
    """From the vintage that the study names, or else the one before, to the last origin."""
    vintages = _vintages_compared(design, is_asked)
    return vintages and news_between(Earlier(design, vintages[0]), forecasts, design, forecasts)


def news_between(earlier: Earlier, before: Forecasts, design: Design, forecasts: Forecasts) -> News:
    """For the models, and for the members of pools; a pool's parts follow from theirs and from its two forecasts."""
    news, forecasters = News(earlier, design.origins[-1], [], [], []), design.study.forecasters
    members = [name for model in design.models for name in forecasters[model].needs.members]
    for model in dict.fromkeys([*design.models, *members]):
        old, new = before.unadjusted(model, earlier.vintage), forecasts.unadjusted(model, news.origin)
        for plain, its_own, is_new in ((old, before, False), (new, forecasts, True)):
            if plain and design.study.settings.models[model].informed_by():
                news.informed.append((plain, its_own.of(model, plain.vintage) or plain, is_new))
        if old and new and forecasters[model].needs.members:
            news.pooled.append((old, new))
        elif old and new and old.work.from_data and new.work.from_data and _have_same_variables(old, new):
            work, offered = Explaining(old.work, new.work, new.address), [*old.needs, *new.needs, new]
            news.explained.append(plan_task(work, model, news.origin, offered, forecasters[model].algorithm()))
    return news


def news_tables(design: Design, news: News, store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of `news`, as far as its work is done."""
    earlier, origin = news.earlier, news.origin
    tables = {task.model: store.table(task.address, "news") for task in news.explained if store.has(task.address)}
    for plain, informed, is_new in news.informed:
        if plain.model in tables and store.has(informed.address):
            tables[plain.model] = _with_signals(tables[plain.model], plain, informed, is_new, store)
        else:
            tables.pop(plain.model, None)
    for old, new in news.pooled:
        members = design.study.forecasters[new.model].needs.members
        if tables.keys() >= set(members) and has_weights(old, store) and has_weights(new, store):
            tables[new.model] = _pooled([tables[name] for name in members], old, new, store)
    parts, labels = [], {"vintage": origin, "since": earlier.vintage}
    days = {"since_as_of": str(earlier.design.as_of or "")} if design.as_of else {}
    for model in (model for model in tables if model in design.models):
        rows = tables[model] if earlier.issued is None else _as_issued(tables[model], earlier.issued, model)
        real_time = earlier.design.is_real_time(model, earlier.vintage) and design.is_real_time(model, origin)
        parts.append(rows.assign(model=model, horizon=rows["target"] - origin, real_time=real_time, **labels, **days))
    return {"news": parts}


def _as_issued(news: pd.DataFrame, issued: pd.DataFrame, model: str) -> pd.DataFrame:
    """Starts from the forecast that was issued. What a change to the study has done since counts as re-estimation."""
    wide, own = (
        news.pivot(index=["target", "variable"], columns="component", values="value"),
        issued[issued["model"] == model],
    )
    said = own.assign(target=own["target"].map(parse_quarter)).set_index(["target", "variable"])["mean"]
    change = (wide[PREVIOUS] - said.reindex(wide.index)).fillna(0.0)
    wide[PREVIOUS], wide[ESTIMATION] = wide[PREVIOUS] - change, wide[ESTIMATION] + change
    return wide.melt(var_name="component", ignore_index=False).reset_index()


def _vintages_compared(design: Design, is_asked: bool) -> tuple[int, int] | None:
    """The earlier vintage and the last origin. Unless news is asked for, the earlier must be an origin of this run."""
    last, since = design.origins[-1], design.study.settings.analysis.news_since
    if since is not None and (since not in design.data.dates or (since >= last and is_asked)):
        message = f"{format_quarter(since)} is no vintage before {format_quarter(last)}. Choose an earlier one."
        raise design.study.document.error(("analysis", "news_since"), message)
    earlier = [vintage for vintage in design.data.dates if vintage < last and since in (None, vintage)]
    if is_asked and not earlier:
        raise InputError(
            f"{design.study.document.path}: has no vintage before {format_quarter(last)}. Name a later one."
        )
    return (earlier[-1], last) if earlier and (is_asked or since is not None or earlier[-1] in design.origins) else None


def _have_same_variables(old: Task, new: Task) -> bool:
    """A benchmark leaves out a series while it is constant."""
    return old.work.forecaster.variables == new.work.forecaster.variables


def _with_signals(news: pd.DataFrame, plain: Task, informed: Task, is_new: bool, store: Store) -> pd.DataFrame:
    """Adds the effect of the signals on the old or the new forecast. Their part is the change in that effect."""
    before, after = (store.table(x.address, "summary").set_index(["horizon", "variable"]) for x in (plain, informed))
    wide = news.pivot(index=["target", "variable"], columns="component", values="value")
    effect = (after["mean"] - before["mean"]).rename(lambda h: h + plain.vintage, level="horizon")
    effect = effect.reindex(wide.index, fill_value=0.0)
    wide[CURRENT if is_new else PREVIOUS] += effect
    wide[SIGNALS] = wide.get(SIGNALS, 0.0) + (effect if is_new else -effect)
    return wide.melt(var_name="component", ignore_index=False).reset_index()


def _pooled(members: Sequence[pd.DataFrame], old: Task, new: Task, store: Store) -> pd.DataFrame:
    """The members' parts under the old weights. The change of weights counts as re-estimation."""
    weights, current = store.table(old.address, "weights"), store.table(new.address, "summary")
    rows = pd.concat([table.assign(member=k) for k, table in enumerate(members)])
    # A target beyond the old forecast's reach takes the weights of its last horizon.
    rows["horizon"] = np.minimum(rows["target"] - old.vintage, weights["horizon"].max())
    rows = rows.merge(weights, on=["horizon", "variable", "member"])
    wide = (
        (rows["value"] * rows["weight"]).groupby([rows["target"], rows["variable"], rows["component"]]).sum().unstack()
    )
    wide = wide.fillna(0.0)
    means = current.assign(target=current["horizon"] + new.vintage).set_index(["target", "variable"])["mean"]
    wide[ESTIMATION] += means.reindex(wide.index) - wide[CURRENT]
    wide[CURRENT] = means.reindex(wide.index)
    return wide.dropna().melt(var_name="component", ignore_index=False).reset_index()
