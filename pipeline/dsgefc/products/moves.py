"""The move of an entry's own forecast between two vintages: of a model, with any signals, or of a pool."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dsgefc.products.data_news import CURRENT, ESTIMATION, PREVIOUS, REVISIONS, SIGNALS, ForecastNews
from dsgefc.products.forecasts import Forecasts, has_weights, stored_means
from dsgefc.products.news_measures import quarterly_values
from dsgefc.products.product import Planner, Task, plan_task
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design

INDICATORS = "[monthly indicators]"  # the table `nowcast_news` splits this part by indicator

Added = dict[str, dict[str, dict[int, float]]]  # as `ForecastNews.layers`


@dataclass(frozen=True)
class Move:
    """An entry's forecast from the earlier data and from the present ones, after and before any adjustment."""

    old: Task
    new: Task
    old_plain: Task
    new_plain: Task
    news: Task | None  # which splits the move, if the entry forecasts from data
    members: Sequence["Move | None"]  # of a pool

    def tasks(self) -> Iterator[Task]:
        """Yield all that `parts_of` reads."""
        yield from filter(None, (self.old, self.new, self.old_plain, self.new_plain, self.news))
        for member in filter(None, self.members):
            yield from member.tasks()


def plan_move(
    before: Planner,
    after: Planner,
    since: int,
    model: str,
    added: Callable[[str, str | None], Added],
    pool: str | None = None,
) -> Move | None:
    """Plan an entry's move from the vintage `since` to the last origin, or return None if it cannot be split.

    `added` gives what the earlier layers of assumptions added to a model's forecast, by itself or within a pool.
    """
    study, origin = after.design.study, after.design.origins[-1]
    old, old_plain = before[Forecasts].of(model, since), before[Forecasts].unadjusted(model, since)
    new, new_plain = after[Forecasts].of(model, origin), after[Forecasts].unadjusted(model, origin)
    if not (old and new and old_plain and new_plain):
        return None
    forecaster, news = study.forecasters[model], None
    if _are_comparable(old_plain, new_plain):
        informed = (old_plain.address, old.address) if study.settings.models[model].informed_by() else None
        work = ForecastNews(old_plain.work, new_plain.work, new_plain.address, informed, added(model, pool))
        offered = [*old_plain.needs, *new_plain.needs, old_plain, old, new_plain]
        news = plan_task(work, model, origin, offered, forecaster.algorithm())
    members = [plan_move(before, after, since, name, added, model) for name in forecaster.needs.members]
    can_be_split = news or any(member and member.news for member in members)
    return Move(old, new, old_plain, new_plain, news, members) if can_be_split or pool else None


def parts_of(move: Move, before: Design, after: Design, store: Store) -> pd.DataFrame | None:
    """Return a finished move's parts, with a row per quarter and variable from some quarters back, if it has any."""
    if move.news:
        rows = store.table(move.news.address, "news")
        parts = rows.pivot(index=["target", "variable"], columns="component", values="value")
        if move.new_plain.work.forecaster.needs.indicators:  # which is all that the news had held fixed
            parts = parts.assign(**{INDICATORS: parts[ESTIMATION], ESTIMATION: 0.0})
        return _with_signals(parts, move, store) if move.news.work.informed else parts
    current = quarterly_values(after, move.new, store)
    if not move.members:
        # Why somebody else's forecast has moved cannot be told, so for a pool all of that is a signal.
        previous = quarterly_values(before, move.old, store)
        current = current.reindex(previous.index).fillna(previous)
        return pd.DataFrame({PREVIOUS: previous, SIGNALS: current - previous, CURRENT: current})
    if not has_weights(move.old_plain, store):
        return None
    members = [member and parts_of(member, before, after, store) for member in move.members]
    parts = _pooled(members, store.table(move.old_plain.address, "weights"), move.old.vintage)
    current = current.reindex(parts.index)
    # A change of the weights counts as re-estimation.
    return parts.assign(**{ESTIMATION: parts[ESTIMATION] + (current - parts[CURRENT]), CURRENT: current})


def _are_comparable(old: Task, new: Task) -> bool:
    """Whether both forecast the same variables from data. A benchmark leaves out a series while it is constant."""
    return old.work.from_data and new.work.from_data and old.work.forecaster.variables == new.work.forecaster.variables


def _with_signals(parts: pd.DataFrame, move: Move, store: Store) -> pd.DataFrame:
    """Add the signals' effect to the previous and the current forecast, and the change in it to their component."""
    then, now = (
        (stored_means(informed, store) - stored_means(plain, store)).reindex(parts.index, fill_value=0.0)
        for informed, plain in ((move.old, move.old_plain), (move.new, move.new_plain))
    )
    signals = parts.get(SIGNALS, 0.0) + (now - then)
    return parts.assign(**{PREVIOUS: parts[PREVIOUS] + then, SIGNALS: signals, CURRENT: parts[CURRENT] + now})


def _pooled(members: Sequence[pd.DataFrame | None], weights: pd.DataFrame, vintage: int) -> pd.DataFrame:
    """Return the members' news under the weights that a pool had in the earlier `vintage`."""
    tables = {k: table for k, table in enumerate(members) if table is not None}
    parts = pd.concat(tables, names=["member"]).fillna(0.0)
    cells = parts.index.to_frame(index=False)
    # A target beyond the old forecast's reach takes the weights of its last horizon.
    cells["horizon"] = np.minimum(cells["target"] - vintage, weights["horizon"].max())
    shares = cells.merge(weights, "left", ["horizon", "variable", "member"])["weight"].set_axis(parts.index)
    # A quarter that was data then has no weights, and is alike for all members that have revisions.
    is_data = (
        shares.isna() & (cells["horizon"] <= 0).to_numpy() & cells["variable"].isin(weights["variable"]).to_numpy()
    )
    is_data &= cells["member"].isin([k for k, table in tables.items() if REVISIONS in table]).to_numpy()
    by_cell = ["target", "variable"]
    pooled = parts.mul(shares, axis=0).groupby(by_cell).sum()
    is_whole = np.isclose(shares.groupby(by_cell).sum(), 1)
    return pd.concat([parts[is_data].groupby(by_cell).first(), pooled[is_whole]]).sort_index()
