"""What changed: the way from the forecast that was issued last to the present one, by cause."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.products.data_news import CURRENT, ESTIMATION, PREVIOUS, REVISIONS, ForecastNews
from dsgefc.products.earlier import Earlier, earlier_forecast
from dsgefc.products.entries import Entry, entry_of, method_of
from dsgefc.products.forecasts import Forecasts, has_weights, stored_means
from dsgefc.products.news_measures import CELL, mean_measures, quarterly_values, with_annual_measures
from dsgefc.products.past_issues import layered_forecast
from dsgefc.products.product import Parts, Planner, Product, Task, plan_task
from dsgefc.store.artifacts import Store

MODEL, SIGNALS = "[model changes]", "[signals]"
INDICATORS = "[monthly indicators]"  # a release; the table `nowcast_news` splits it by indicator
_LAYER = "[assumptions: "
# The kinds of component in the order in which they are shown. Each series' news is a `release`.
KINDS = ("previous", "model", "revisions", "release", "signals", "estimation", "assumptions", "current")
_FIXED = {PREVIOUS: "previous", MODEL: "model", REVISIONS: "revisions", SIGNALS: "signals"}
_FIXED |= {ESTIMATION: "estimation", CURRENT: "current"}
_ROUNDING = 1e-6  # stored means may have single precision
_COLUMNS = "component | value kind since_issue since_issued since_as_of real_time"


def layer_of(component: str) -> str | None:
    """Return the name of the layer of assumptions that a component stands for, or None if it is of another kind."""
    return component.removeprefix(_LAYER)[:-1] if component.startswith(_LAYER) else None


def kind_of(component: str) -> str:
    """Return one of the KINDS."""
    return _FIXED.get(component, "release" if layer_of(component) is None else "assumptions")


def in_order(components: Iterable[str]) -> list[str]:
    """Return the distinct components, from the previous forecast to the current one. Each kind keeps its order."""
    return sorted(dict.fromkeys(components), key=lambda component: KINDS.index(kind_of(component)))


def since_in_words(news: pd.DataFrame) -> str:
    """Say from which forecast these rows of `news` start, in words that can follow "since"."""
    row = news.loc[news["since_issue"].idxmax()]
    data = f"data to {row['since_as_of']}" if row["since_as_of"] else f"vintage {row['since']}"
    if row["since_issue"]:
        return f"the forecast issued on {row['since_issued']} (issue {row['since_issue']}, {data})"
    return f"{data}, recomputed with today's model"


@dataclass(frozen=True)
class _Pair:
    """A model's forecast from the earlier data and from the present ones, with and without any adjustment."""

    old: Task
    new: Task
    old_plain: Task
    new_plain: Task


class News(Product):
    """The news of the selected models at the last origin, by quarter and for the annual measures.

    Today's model is run on the earlier data, which separates the causes:

        previous forecast, as issued
        + model changes      today's model on the earlier data, less the model's own forecast as it was issued
        + revisions, new releases, signals and re-estimation, which lead to today's own forecast
        + for each layer     what it adds to its base now, less what it added then
        = current forecast

    Until they are labelled, the tables here have a row per cell, and a column per component.
    """

    stage = "news"
    daily = True
    works = (ForecastNews,)
    columns: ClassVar = {
        "news": f"model vintage since target horizon variable {_COLUMNS}",
        "annual_news": f"model vintage since target horizon variable measure {_COLUMNS}",
    }

    def plan(self) -> list[Task]:
        after = self.planner[Forecasts]
        after.require_sizes()
        self._earlier = earlier = earlier_forecast(self.planner)
        if earlier is None:
            return []
        before = after
        if earlier.design is not self.design:
            before = Planner(earlier.design, self.planner.data, "news")[Forecasts]
        origin, forecasters = self.design.origins[-1], self.study.forecasters
        members = [name for model in self.design.models for name in forecasters[model].needs.members]
        self._pairs: dict[str, _Pair] = {}
        self._entries: dict[str, Entry] = {}
        tasks = []
        for model in dict.fromkeys([*members, *self.design.models]):
            old, new = before.of(model, earlier.vintage), after.of(model, origin)
            old_plain, new_plain = before.unadjusted(model, earlier.vintage), after.unadjusted(model, origin)
            if not (old and new and old_plain and new_plain):
                continue
            if _are_comparable(old_plain, new_plain):
                work = ForecastNews(old_plain.work, new_plain.work, new_plain.address)
                offered = [*old_plain.needs, *new_plain.needs, new_plain]
                tasks.append(plan_task(work, model, origin, offered, forecasters[model].algorithm()))
            elif not (forecasters[model].needs.members or model in members):
                continue
            self._pairs[model] = _Pair(old, new, old_plain, new_plain)
            tasks += [old, new, old_plain, new_plain]
            if model in self.design.models and (entry := entry_of(self.planner, model, origin)):
                self._entries[model] = entry
                tasks += entry.layers.values()
        return list(dict.fromkeys(tasks))

    def tables(self, store: Store, made: Parts) -> Parts:
        if (earlier := self._earlier) is None:
            return {}
        origin = self.design.origins[-1]
        parts: Parts = {name: [] for name in self.columns}
        for model, quarterly in self._of_own_forecasts(earlier, store).items():
            entry, pair, issued = self._entries.get(model), self._pairs[model], earlier.entry_for(model)
            if entry is None or not all(store.has(task.address) for task in entry.layers.values()):
                continue
            ends = mean_measures(earlier.design, pair.old, store), mean_measures(self.design, pair.new, store)
            news = with_annual_measures(quarterly, self.design, pair.new, *ends)
            if issued:
                news = self._from_issued(news, model, issued)
            self._add_layers(news, entry, store)
            rows = news.dropna().melt(var_name="component", ignore_index=False).reset_index()
            rows = rows.assign(**self.labels(pair.new), horizon=rows["target"] - origin)
            rows = rows.assign(kind=rows["component"].map(kind_of), **_start(earlier, issued))
            rows["real_time"] &= earlier.design.is_real_time(model, earlier.vintage)
            rows["real_time"] &= not any(self.study.scenarios[name].uses_later_information for name in entry.layers)
            is_quarter = rows["measure"] == "quarter"
            parts["news"].append(rows[is_quarter].drop(columns="measure"))
            parts["annual_news"].append(rows[~is_quarter])
        return parts

    def _of_own_forecasts(self, earlier: Earlier, store: Store) -> dict[str, pd.DataFrame]:
        """Return by model the parts of its own forecast's move, by quarter and variable, from some quarters back."""
        stored = {task.model: task.address for task in self.done(store) if task.address.kind == "news"}
        news, others = {}, {}
        for model, pair in self._pairs.items():  # a pool comes after its members
            if not all(store.has(task.address) for task in vars(pair).values()):
                continue
            members = self.study.forecasters[model].needs.members
            if model in stored:
                rows = store.table(stored[model], "news")
                news[model] = rows.pivot(index=["target", "variable"], columns="component", values="value")
                if self.study.forecasters[model].needs.indicators:
                    news[model] = news[model].assign(**{INDICATORS: news[model][ESTIMATION], ESTIMATION: 0.0})
                if self.study.settings.models[model].informed_by():
                    _add_signals(news[model], pair, store)
                continue
            previous = quarterly_values(earlier.design, pair.old, store)
            current = quarterly_values(self.design, pair.new, store)
            if not members:
                # Why somebody else's forecast has moved cannot be told, so for a pool all of that is a signal.
                current = current.reindex(previous.index).fillna(previous)
                others[model] = pd.DataFrame({PREVIOUS: previous, SIGNALS: current - previous, CURRENT: current})
            elif has_weights(pair.old_plain, store) and any(name in news for name in members):
                by_member = [news.get(name, others.get(name)) for name in members]
                news[model] = _pooled(by_member, store.table(pair.old_plain.address, "weights"), pair.old.vintage)
                # A change of the weights counts as re-estimation.
                current = current.reindex(news[model].index)
                news[model][ESTIMATION] += current - news[model][CURRENT]
                news[model][CURRENT] = current
        return news

    def _from_issued(self, news: pd.DataFrame, model: str, issued: Any) -> pd.DataFrame:
        """Start from the forecast as it was issued, with its layers, in the cells that it covered."""
        assert self.planner.issues
        rows = layered_forecast(self.planner.issues, issued)
        means = rows.pivot(index=CELL, columns="layer", values="mean").reindex(news.index).dropna()
        news = news.loc[means.index]
        if news.empty:
            return news
        # With the same method and the same data, only a posterior or weights from other vintages can differ.
        change = news[PREVIOUS] - means[0]
        has_changed = issued.method != method_of(self.study, model)
        cause = MODEL if has_changed and not np.allclose(news[PREVIOUS], means[0], _ROUNDING, _ROUNDING) else ESTIMATION
        news[cause] = news.get(cause, 0.0) + change
        for layer, name in rows.loc[rows["layer"] > 0, ["layer", "scenario"]].drop_duplicates().to_numpy():
            news[f"{_LAYER}{name}]"] = means[layer - 1] - means[layer]
        news[PREVIOUS] = means.iloc[:, -1]
        return news

    def _add_layers(self, news: pd.DataFrame, entry: Entry, store: Store) -> None:
        """Lead from the model's own forecast to the issued scenario."""
        for name, task in entry.layers.items():
            means = mean_measures(self.design, task, store).reindex(news.index)
            news[f"{_LAYER}{name}]"] = news.get(f"{_LAYER}{name}]", 0.0) + (means - news[CURRENT])
            news[CURRENT] = means


def _start(earlier: Earlier, issued: Any) -> dict[str, Any]:
    """Return the columns that say where the news start."""
    if issued is None:
        day = str(earlier.design.as_of or "")
        return {"since": earlier.vintage, "since_issue": 0, "since_issued": "", "since_as_of": day}
    day = issued.issued[:10]
    return {"since": issued.vintage, "since_issue": issued.issue, "since_issued": day, "since_as_of": issued.as_of}


def _are_comparable(old: Task, new: Task) -> bool:
    """Whether both forecast the same variables from data. A benchmark leaves out a series while it is constant."""
    return old.work.from_data and new.work.from_data and old.work.forecaster.variables == new.work.forecaster.variables


def _add_signals(news: pd.DataFrame, pair: _Pair, store: Store) -> None:
    """Add the signals' effect to the previous and the current forecast. Their component is the change in it."""
    then, now = (
        (stored_means(informed, store) - stored_means(plain, store)).reindex(news.index, fill_value=0.0)
        for informed, plain in ((pair.old, pair.old_plain), (pair.new, pair.new_plain))
    )
    news[PREVIOUS] += then
    news[SIGNALS] = now - then
    news[CURRENT] += now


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
