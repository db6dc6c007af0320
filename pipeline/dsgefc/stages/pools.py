"""The forecasts of pools. A weight rests only on first releases that its vintage already held."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.execution.task import Task, inputs_of
from dsgefc.forecasters.pool import Pool, PooledPredictive, PoolForecaster, pooled_growth
from dsgefc.progress import Progress
from dsgefc.stages.predictives import QUANTILES, STATISTICS, load_predictive, open_cells, summary
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import key_of
from dsgefc.study.design import Design

Group = tuple[str, ...]
ForecastOf = Callable[[str, int], Task | None]


class Release(NamedTuple):
    """The first publication of what was forecast."""

    horizon: int
    variables: Group
    values: tuple[float, ...]
    vintage: int


@dataclass(frozen=True)
class Pooling:
    settings: Pool
    origin: int
    members: Sequence[Address | None]
    cells: Mapping[tuple[int, Group], Sequence[bool]]  # which members forecast each
    records: Sequence[Address]  # of the earlier origins

    def __call__(self, store: Store, progress: Progress) -> Artifact:
        past = self._past(store)
        weights = {(horizon, "+".join(group)): self._weigh(past, horizon, group) for horizon, group in self.cells}
        predictive = PooledPredictive([load_predictive(store, x) if x else None for x in self.members], weights)
        singles = [(horizon, group[0]) for horizon, group in self.cells if len(group) == 1]
        rows = [(*cell, k, weight) for cell, own in weights.items() for k, weight in enumerate(own)]
        tables = {
            "summary": summary(singles, lambda horizon, name: predictive.at(horizon, [name])),
            "growth": self._growth(store, weights),
            "weights": pd.DataFrame(rows, columns=["horizon", "variable", "member", "weight"]),
        }
        facts = [store.facts(member) for member in self.members if member]
        counts = {name: sum(own[name] for own in facts) for name in ("draws", "failed_draws", "explosive_draws")}
        return Artifact(tables, counts | {"distribution": "pool", "members": [x and x.key for x in self.members]})

    def _past(self, store: Store) -> dict[tuple[int, str], Floats]:
        """By cell, rows of the vintage that published an outcome and each member's log score."""
        if not self.records:
            return {}
        rows = pd.concat([store.table(record, "record") for record in self.records])
        rows = rows[rows["published"] <= self.origin]
        numbers = rows.drop(columns=["horizon", "variable"]).to_numpy(float)
        return {cell: numbers[own] for cell, own in rows.groupby(["horizon", "variable"]).indices.items()}

    def _weigh(self, past: Mapping[tuple[int, str], Floats], horizon: int, group: Group) -> Floats:
        present, weights = np.array(self.cells[horizon, group]), np.zeros(len(self.members))
        rows = past.get((horizon, "+".join(self.settings.weights_from or group)), np.empty((0, 1 + len(present))))
        rows = rows[np.isfinite(rows[:, 1:][:, present]).all(axis=1)]
        weights[present] = self.settings.weigh(rows[:, 1:][:, present], self.origin - rows[:, 0])
        return weights

    def _growth(self, store: Store, weights: Mapping[tuple[int, str], Floats]) -> pd.DataFrame:
        """A member's weight is its mean over the quarters that the growth rate spans."""
        found: dict[tuple[int, str, str], dict[int, tuple[Floats, list[float]]]] = {}
        for k, member in enumerate(self.members):
            if member and len(table := store.table(member, "growth")):
                grids = store.table(member, "growth_grid").to_numpy(float).reshape(len(table), -1)
                for row, grid in zip(table.itertuples(), grids, strict=True):
                    found.setdefault((row.horizon, row.variable, row.measure), {})[k] = grid, [row.mean, row.sd]
        rows = []
        for (horizon, name, measure), own in found.items():
            spanned = [weights[h, name][list(own)] for h in range(horizon - 3, horizon + 1) if (h, name) in weights]
            if spanned and (shares := np.sum(spanned, axis=0)).any():
                grids, moments = map(np.array, zip(*own.values(), strict=True))
                statistics = pooled_growth(grids, moments, shares / shares.sum(), list(QUANTILES.values()))
                rows.append((horizon, name, measure, *statistics))
        return pd.DataFrame(rows, columns=["horizon", "variable", "measure", *STATISTICS])


def pool_task(design: Design, model: str, origin: int, pool: PoolForecaster, forecast_of: ForecastOf) -> Task | None:
    members = [forecast_of(name, origin) for name in pool.members]
    cells = {cell: covered for cell in _cells(design, model, origin) if any(covered := _covered(members, *cell))}
    if not cells:
        return None
    earlier = [x for x in design.all_origins if x < origin and pool.settings.weights != "equal"]
    records = [found for x in earlier if (found := _record(design, model, x, pool, forecast_of))]
    # What the records hold of later vintages is left out of the key, as it is of the weights.
    known = [(keys, [x for x in releases if x.vintage <= origin]) for _, keys, releases in records]
    records = [record for record, (_, releases) in zip(records, known, strict=True) if releases]
    settings = [pool.settings.model_dump(include={"weights", "discount", "weights_from"}), list(cells.items())]
    inputs = {"members": [x and x.address.key for x in members], "outcomes": [x for x in known if x[1]]}
    address = Address("forecast", key_of("forecast", settings=settings, origin=origin, **inputs))
    work = Pooling(pool.settings, origin, _addresses(members), cells, [x.address for x, *_ in records])
    needs = (*filter(None, members), *(task for task, *_ in records))
    hashes = inputs_of("forecast", (), settings=settings, **inputs)
    return Task(address, model, origin, work, 0.4, needs, hashes, covers=partial(_is_among, set(cells)))


def weight_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    parts = []
    for task in tasks:
        if isinstance(pool := design.study.forecasters[task.model], PoolForecaster):
            rows, real_time = store.table(task.address, "weights"), design.is_real_time(task.model, task.vintage)
            member = rows["member"].map(dict(enumerate(pool.members)))
            parts.append(rows.assign(model=task.model, vintage=task.vintage, member=member, real_time=real_time))
    return {"pool_weights": parts} if parts else {}


def _cells(design: Design, model: str, origin: int) -> list[tuple[int, Group]]:
    settings, variables = design.study.settings, design.study.forecasters[model].variables
    singles = open_cells(design.sample(model, origin), variables, settings.forecast.horizon)
    groups = [*((name,) for name in variables), *map(tuple, settings.evaluation.joint)]
    horizons = dict.fromkeys(horizon for horizon, _ in singles)
    return [(h, group) for h in horizons for group in groups if all((h, name) in singles for name in group)]


def _addresses(members: Sequence[Task | None]) -> list[Address | None]:
    return [member.address if member else None for member in members]


def _covered(members: Sequence[Task | None], horizon: int, group: Group) -> list[bool]:
    return [member is not None and member.covers(horizon, group) for member in members]


def _is_among(cells: set[tuple[int, Group]], horizon: int, variables: Sequence[str]) -> bool:
    return (horizon, tuple(variables)) in cells


def _record(
    design: Design, model: str, origin: int, pool: PoolForecaster, forecast_of: ForecastOf
) -> tuple[Task, list[str | None], list[Release]] | None:
    """The task that finds the members' log scores at first releases; their keys; and those releases."""
    if ("record", model, origin) not in design.memo:
        members, releases = [forecast_of(name, origin) for name in pool.members], []
        cells, chosen = _cells(design, model, origin), pool.settings.weights_from
        if chosen:
            cells = [
                (h, tuple(chosen)) for h in sorted({h for h, _ in cells}) if all((h, (x,)) in cells for x in chosen)
            ]
        for horizon, group in cells:
            found = [design.data.first_release(name, origin + horizon) for name in group]
            if None not in found:
                vintages, values = zip(*filter(None, found), strict=True)
                releases.append(Release(horizon, group, values, max(vintages)))
        keys, covered = [x and x.address.key for x in members], [_covered(members, *x[:2]) for x in releases]
        compute = partial(_log_scores, _addresses(members), releases, covered)
        address = Address("track_record", key_of("track_record", members=keys, releases=releases))
        inputs = inputs_of("track_record", members=keys, outcomes=releases)
        task = Task(address, model, origin, compute, 0.15, tuple(filter(None, members)), inputs)
        design.memo["record", model, origin] = (task, keys, releases) if releases else None
    return design.memo["record", model, origin]


def _log_scores(
    members: Sequence[Address | None],
    releases: Sequence[Release],
    covered: Sequence[Sequence[bool]],
    store: Store,
    progress: Progress,
) -> Artifact:
    table = pd.DataFrame(
        [(x.horizon, "+".join(x.variables), x.vintage) for x in releases], columns=["horizon", "variable", "published"]
    )
    for k, member in enumerate(members):
        predictive = member and load_predictive(store, member)
        table[str(k)] = [
            predictive.at(x.horizon, x.variables).log_density(np.array(x.values))[0]
            if predictive and own[k]
            else np.nan
            for x, own in zip(releases, covered, strict=True)
        ]
    return Artifact({"record": table})
