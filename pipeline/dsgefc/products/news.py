"""What changed: the way from the forecast that was issued last to the present one, by cause."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL, layer_component, layer_of
from dsgefc.products.data_news import CURRENT, ESTIMATION, PREVIOUS, REVISIONS, SIGNALS, ForecastNews
from dsgefc.products.earlier import Earlier, earlier_forecast
from dsgefc.products.entries import Entry, entry_of, method_of
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.moves import INDICATORS, Added, Move, parts_of, plan_move
from dsgefc.products.news_measures import CELL, mean_measures, with_annual_measures
from dsgefc.products.past_issues import layered_forecasts
from dsgefc.products.product import Parts, Planner, Product, Task
from dsgefc.store.artifacts import Store

MODEL = "[model changes]"
# The kinds of component in the order in which they are shown. Each series' news is a `release`.
KINDS = ("previous", "model", "revisions", "release", "signals", "estimation", "assumptions", "current")
_KIND_OF = {
    PREVIOUS: "previous",
    MODEL: "model",
    REVISIONS: "revisions",
    INDICATORS: "release",
    SIGNALS: "signals",
    ESTIMATION: "estimation",
    CURRENT: "current",
}
_ROUNDING = 1e-6  # stored means may have single precision
_NOTHING = 1e-10  # a path that is given is met exactly
_COLUMNS = "position component | value kind since_issue since_issued since_as_of real_time"


def kind_of(component: str) -> str:
    """Return which of the KINDS a component of the news is."""
    return _KIND_OF.get(component, "release" if layer_of(component) is None else "assumptions")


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


class News(Product):
    """The news of the selected models at the last origin, by quarter and for the annual measures.

    Today's model is run on the earlier data, which separates the causes:

        previous forecast, as issued
        + model changes      today's model on the earlier data, less the model's own forecast as it was issued
        + revisions, new releases, signals and re-estimation, which lead to today's own forecast
        + for each layer     what it adds to its base now, less what it added then beyond the quarters now published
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
        self.planner[Forecasts].require_sizes()
        self._earlier = earlier = earlier_forecast(self.planner)
        if earlier is None:
            return []
        before = self.planner if earlier.design is self.design else Planner(earlier.design, self.planner.data, "news")
        self._moves: dict[str, tuple[Move, Entry]] = {}
        self._issued = self._as_issued(earlier)
        tasks = []
        for model in self.design.models:
            move = plan_move(before, self.planner, earlier.vintage, model, self._added_by_layers)
            entry = entry_of(self.planner, model, self.design.origins[-1]) if move else None
            if move and entry:
                self._moves[model] = move, entry
                tasks += [*move.tasks(), *entry.layers.values()]
        # A pool and its member plan the same news.
        return list({(task.model, task.address): task for task in tasks}.values())

    def tables(self, store: Store, made: Parts) -> Parts:
        if (earlier := self._earlier) is None:
            return {}
        parts: Parts = {name: [] for name in self.columns}
        for model, (move, entry) in self._moves.items():
            if not all(store.has(task.address) for task in (*move.tasks(), *entry.layers.values())):
                continue
            if (quarterly := parts_of(move, earlier.design, self.design, store)) is None:
                continue
            issued, then = earlier.entry_for(model), self._issued.get(model)
            tasks = {UNCONDITIONAL: move.new, **entry.layers}
            now = pd.DataFrame({name: mean_measures(self.design, task, store) for name, task in tasks.items()})
            if then is not None:
                _clear_idle_layers(quarterly, _added(then), _added(now))
            recomputed = mean_measures(earlier.design, move.old, store)
            news = with_annual_measures(quarterly, self.design, move.new, recomputed, now[UNCONDITIONAL])
            if then is not None:
                news = _from_issued(news, then, has_changed=issued.method != method_of(self.study, model))
            for component, added in _added(now).reindex(news.index).items():
                news[component] = news.get(component, 0.0) + added
            news[CURRENT] = now.iloc[:, -1]
            layers = [*entry.layers, *([] if then is None else then.columns[1:])]
            order = in_order([*map(layer_component, layers), *news.columns])
            rows = news.dropna().melt(var_name="component", ignore_index=False).reset_index()
            rows = rows.assign(**self.labels(move.new), horizon=rows["target"] - move.new.vintage)
            rows = rows.assign(position=rows["component"].map(order.index), kind=rows["component"].map(kind_of))
            rows = rows.assign(**_start(earlier, issued))
            rows["real_time"] &= earlier.design.is_real_time(model, earlier.vintage)
            rows["real_time"] &= not any(self.study.scenarios[name].uses_later_information for name in entry.layers)
            is_quarter = rows["measure"] == "quarter"
            parts["news"].append(rows[is_quarter].drop(columns="measure"))
            parts["annual_news"].append(rows[~is_quarter])
        return parts

    def _as_issued(self, earlier: Earlier) -> dict[str, pd.DataFrame]:
        """Return by model the record's means by CELL: a column for its own forecast, and one after each layer."""
        if earlier.entries is None or self.planner.issues is None:
            return {}
        recorded = {}
        for model, rows in (
            layered_forecasts(self.planner.issues, earlier.entries).sort_values("layer").groupby("model")
        ):
            means = rows.pivot(index=CELL, columns="scenario", values="mean")
            recorded[model] = means[rows["scenario"].unique()].dropna()
        entries = {model: earlier.entry_for(model) for model in self.study.forecasters}
        return {model: recorded[entry.model] for model, entry in entries.items() if entry}

    def _added_by_layers(self, model: str, pool: str | None) -> Added:
        """Return what the layers of the earlier issue added to the quarters up to the present origin.

        As a member of a `pool`, a model counts its layers only if the pool had them too.
        """
        means = self._issued.get(model)
        of_pool = means if pool is None else self._issued.get(pool)
        if means is None or of_pool is None or not means.columns.equals(of_pool.columns):
            return {}
        origin = self.design.origins[-1]
        added: Added = {layer_component(name): {} for name in means.columns[1:]}
        sample, variables = self.design.sample(model, origin), self.study.forecasters[model].variables
        last_published = dict(zip(variables, (origin - sample.steps_ahead(0)).tolist(), strict=True))
        for (target, variable, measure), row in zip(means.index, np.diff(means.to_numpy()).tolist(), strict=True):
            if measure == "quarter" and target <= last_published.get(variable, -1):
                for by_variable, value in zip(added.values(), row, strict=True):
                    by_variable.setdefault(variable, {})[int(target)] = value
        return {name: values for name, values in added.items() if values}


def _added(means: pd.DataFrame) -> pd.DataFrame:
    """Return what each layer adds, by component, from the means of the model's own forecast and after each layer."""
    return means.diff(axis=1).iloc[:, 1:].rename(columns=layer_component)


def _clear_idle_layers(quarterly: pd.DataFrame, then: pd.DataFrame, now: pd.DataFrame) -> None:
    """Give no part to a layer in a quarter to which it added nothing then, and adds nothing now.

    The data that it foresaw would move that quarter, but a lower layer holds the variable on a path. So their effect
    passes down to that layer, which undoes it. Below the lowest layer, it is news of the releases.
    """
    cells = pd.MultiIndex.from_tuples([(*cell, "quarter") for cell in quarterly.index])
    layers = [name for name in then if name in quarterly]
    sizes = sum(x.reindex(index=cells, columns=layers).fillna(0.0).abs() for x in (then, now))
    is_idle = pd.DataFrame(np.asarray(sizes) < _NOTHING, quarterly.index, layers)
    releases = [name for name in quarterly if kind_of(name) == "release"]
    for k in reversed(range(len(layers))):
        passed = quarterly[layers[k]].where(is_idle[layers[k]], 0.0)
        quarterly[layers[k]] -= passed
        takers = [layers[k - 1]] if k else releases
        quarterly[takers] = quarterly[takers].add(passed / len(takers), axis=0)


def _from_issued(news: pd.DataFrame, means: pd.DataFrame, has_changed: bool) -> pd.DataFrame:
    """Start from the `means` that were issued, in the cells that they cover. The flag is set for another model."""
    news = news[news.index.isin(means.index)]
    means = means.reindex(news.index)
    own = means.iloc[:, 0]
    # With the same model and the same data, only a posterior or weights from other vintages can differ.
    cause = MODEL if has_changed and not np.allclose(news[PREVIOUS], own, _ROUNDING, _ROUNDING) else ESTIMATION
    news[cause] = news.get(cause, 0.0) + (news[PREVIOUS] - own)
    for component, added in _added(means).items():
        news[component] = news.get(component, 0.0) - added
    news[PREVIOUS] = means.iloc[:, -1]
    return news


def _start(earlier: Earlier, issued: Any) -> dict[str, Any]:
    """Return the columns that say where the news start."""
    if issued is None:
        day = str(earlier.design.as_of or "")
        return {"since": earlier.vintage, "since_issue": 0, "since_issued": "", "since_as_of": day}
    day = issued.issued[:10]
    return {"since": issued.vintage, "since_issue": issued.issue, "since_issued": day, "since_as_of": issued.as_of}
