"""How each nowcast moved with every recent release of monthly indicators, and which indicator moved it."""

import dataclasses
import datetime as dt
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.base.work import Artifact, Work, Workspace
from dsgefc.data.files.dates import month_of
from dsgefc.errors import in_words
from dsgefc.forecasters.monthly_news import FollowsIndicators
from dsgefc.forecasting.inputs import Sample
from dsgefc.products.product import PROVISIONAL, Parts, Planner, Product, Task, plan_task
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.provisional import DatedDesign

_EARLIER_QUARTERS = 2  # whose releases are followed, beside those of the newest forecast's quarter
_FEWEST_QUARTERS = 12  # of data in a vintage that is no origin, for the news to start from it
_FEW_ORIGINS = 0.1  # a share that hardly changes a model's scores


@dataclass(frozen=True)
class ReleaseNews(Work):
    """Splits the move of a forecaster's nowcasts from one day's data to the next day's."""

    kind = "nowcast_news"
    version = 1
    causes: ClassVar = {"old": "model", "new": "model", "old_sample": "data", "sample": "data"}

    old: FollowsIndicators
    old_sample: Sample
    new: FollowsIndicators
    sample: Sample

    def cost(self) -> float:
        return 0.1 * self.sample.values.shape[1]

    def compute(self, workspace: Workspace) -> Artifact:
        return Artifact({"parts": self.new.news(self.sample, self.old, self.old_sample)})


class _Day(NamedTuple):
    """What a forecaster knew at the end of a day."""

    day: dt.date
    forecaster: FollowsIndicators
    sample: Sample
    real_time: bool


class NowcastNews(Product):
    """A step for each day on which the study forecasts, and for each release of indicators between those days.

    Between two of the study's own forecasts, the quarterly data stay as they were at the earlier one.
    """

    stage = "forecast"
    daily = True
    works = (ReleaseNews,)
    columns: ClassVar = {
        "nowcast_news": "model variable target day component indicator | since_day value surprise real_time"
    }

    def __init__(self, planner: Planner) -> None:
        super().__init__(planner)
        forecasters = self.study.forecasters.items()
        self._nowcasters = {model: each for model, each in forecasters if isinstance(each, FollowsIndicators)}
        self._days: dict[Task, tuple[_Day, _Day]] = {}
        self._newest: dict[str, _Day] = {}  # by model

    def plan(self) -> list[Task]:
        for model in self.design.models:
            if model in self._nowcasters and self.design.indicators:
                days = list(self._changes(model))
                self._newest[model] = days[-1]
                for old, new in pairwise(days):
                    work = ReleaseNews(old.forecaster, old.sample, new.forecaster, new.sample)
                    algorithm = self.study.forecasters[model].algorithm()
                    self._days[plan_task(work, model, new.sample.last, algorithm=algorithm)] = old, new
        return list(self._days)

    def review(self, to_do: Sequence[Task]) -> Iterable[str]:
        known = self.design.indicators.names if self.design.indicators else []
        for model, forecaster in self._nowcasters.items():
            with self.study.blaming("models", model):
                warnings = [f"model '{model}' {text}" for text in forecaster.review_indicators(known)]
            if not self.design.as_of:  # the plan of the whole vintages gives them once for both
                yield from warnings
                yield from self._early_origins(model)
        if not self.planner.provisional:  # whose own plan then has the newest day
            for model, newest in self._newest.items():
                for text in newest.forecaster.review_day(newest.sample):
                    yield f"model '{model}' on {newest.day} {text}"

    def _early_origins(self, model: str) -> Iterator[str]:
        """Warn if so many origins precede the indicators that the model's scores are partly an autoregression's."""
        design = self.design
        first = design.indicators.release_days()[0] if design.indicators else dt.date.min
        early = [vintage for vintage in design.all_origins if design.day_of(vintage).day < first]
        if len(early) > _FEW_ORIGINS * len(design.all_origins):
            yield (
                f"model '{model}' is an autoregression at {len(early)} of its {len(design.all_origins)} origins, which "
                f"lie before the indicators' first release, on {first}. Start `origins` later, or give the indicators "
                "as a table without vintages."
            )

    def tables(self, store: Store, made: Parts) -> Parts:
        parts = []
        for task in self.done(store):
            old, new = self._days[task]
            labels = {"day": str(new.day), "since_day": str(old.day), "real_time": old.real_time and new.real_time}
            parts.append(store.table(task.address, "parts").assign(model=task.model, **labels))
        return {"nowcast_news": parts} if parts else {}

    def warnings(self, tables: Mapping[str, pd.DataFrame]) -> Iterable[str]:
        """Name the variables whose newest forecast owes nothing to the indicators."""
        today = self.planner.provisional
        steps = today[NowcastNews]._days if today else self._days
        table = f"{PROVISIONAL}nowcast_news" if today else "nowcast_news"
        news = tables.get(table, pd.DataFrame(columns=["model", "day", "variable"]))
        for model, day in {task.model: new.day for task, (_, new) in steps.items()}.items():
            informed = set(news["variable"][(news["model"] == model) & (news["day"] == str(day))])
            if plain := [f"'{name}'" for name in self.study.forecasters[model].variables if name not in informed]:
                yield (
                    f"model '{model}' forecast {in_words(plain)} on {day} by an autoregression alone. It needs an "
                    "indicator that is up to date, and that has three years in common with the variable."
                )

    def _changes(self, model: str) -> Iterator[_Day]:
        """Yield the recent days on which something that the model reads had changed."""
        indicators, origins = self.design.indicators, _recent_origins(self.design)
        assert indicators, "`plan` asks only if there are some"
        days = {*origins, *(day for day in indicators.release_days() if min(origins) < day < max(origins))}
        seen = ""
        for day in sorted(days):
            design, vintage = origins[max(x for x in origins if x <= day)]
            sample = design.sample(model, vintage)
            if vintage not in design.all_origins and np.isfinite(sample.values).sum(axis=0).min() < _FEWEST_QUARTERS:
                continue
            if day not in origins:
                sample = _continued(sample, month_of(day) // 3)
            published = indicators.on(day)
            forecaster = self._nowcasters[model].on(published)
            if (known := fingerprint([forecaster, sample])) != seen:
                yield _Day(day, forecaster, sample, design.is_real_time(model, vintage) and published.real_time)
            seen = known


def _recent_origins(design: Design) -> dict[dt.date, tuple[Design, int]]:
    """Return by day the study's origins of all kinds, from two quarters before the newest selected one."""
    regular = design.regular if isinstance(design, DatedDesign) else design
    designs = [regular, *regular.month_ends.values()]
    # A study with one origin has no earlier ones to start from, and takes the vintages before it.
    earlier = [(regular, x) for x in regular.data.dates] if len(regular.all_origins) == 1 else []
    own = [(each, x) for each in designs for x in each.all_origins]
    origins = {each.day_of(x).day: (each, x) for each, x in [*earlier, *own]}
    if design.as_of:
        last = design.as_of
        origins[last] = design, design.origins[-1]
    else:
        last = max(each.day_of(x).day for each in designs for x in each.origins)
    first_quarter = month_of(last) // 3 - _EARLIER_QUARTERS
    return {day: origin for day, origin in origins.items() if month_of(day) // 3 >= first_quarter and day <= last}


def _continued(sample: Sample, quarter: int) -> Sample:
    """Return the sample with empty rows up to this quarter."""
    empty = np.full((max(quarter - sample.last, 0), sample.values.shape[1]), np.nan)
    values = np.vstack([sample.values, empty])
    published = None if sample.published is None else np.vstack([sample.published, empty])
    scales = None if sample.scales is None else sample.all_scales(len(values))
    return dataclasses.replace(sample, values=values, published=published, scales=scales)
