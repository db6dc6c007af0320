"""A linear pool of other forecasters. A weight rests only on first releases that its vintage already held."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from dsgefc.base.arrays import Floats
from dsgefc.base.schema import Section, Unique
from dsgefc.base.work import Address, Artifact, Stored, Workspace
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters import forecaster
from dsgefc.forecasters.track_record import Record, read_track_record
from dsgefc.forecasting.distribution import Cell
from dsgefc.forecasting.measures import Measure
from dsgefc.forecasting.pooled import PooledPredictive, averaging_weights, optimal_weights, pooled_growth, shares_of
from dsgefc.forecasting.stored import load_predictive
from dsgefc.forecasting.summary import DRAW_COUNTS, GROWTH_COLUMNS, QUANTILES, summary


class Weighting(Section):
    """How a pool's weights follow from its members' log scores."""

    # The rule for the weights: equal, Bayesian model averaging, the best past log score, or averaging that forgets.
    weights: Literal["equal", "bma", "optimal", "discounted"] = "equal"
    discount: float = Field(default=0.95, gt=0, le=1)  # the factor per quarter of a score's age, under `discounted`
    # The variables whose joint log scores decide all weights; by default each variable or group has its own weights.
    weights_from: Unique[str] | None = Field(default=None, min_length=1)

    def weigh(self, log_scores: Floats, ages: Floats) -> Floats:
        """Return the members' weights, from log_scores[outcome, member] and the quarters since each was published."""
        if self.weights == "equal" or not len(log_scores):
            return np.full(log_scores.shape[1], 1 / log_scores.shape[1])
        if self.weights == "optimal":
            return optimal_weights(log_scores)
        return averaging_weights(log_scores, (self.discount if self.weights == "discounted" else 1.0) ** ages)


class Pool(forecaster.ForecasterSettings, Weighting):
    """A weighted mixture of other entries' predictive distributions."""

    pool: Unique[str] = Field(min_length=1)  # the entries to mix

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if "discount" in self.model_fields_set and self.weights != "discounted":
            raise ValueError("`discount` goes with `weights: discounted`. Add that, or remove it.")
        if self.weights_from and self.weights == "equal":
            raise ValueError("equal weights depend on no variable. Remove `weights_from`, or change `weights`.")
        return self

    def members(self) -> Sequence[str]:
        return self.pool


@dataclass(frozen=True)
class PoolForecaster(forecaster.Forecaster):
    """A pool, which forecasts the variables that all its members forecast."""

    Settings = Pool
    main_key = "pool"

    members: tuple[str, ...]
    weighting: Weighting

    @classmethod
    def from_settings(cls, settings: Pool, context: forecaster.Context) -> Self:
        others = context.others
        for name in settings.pool:
            if name not in others:
                raise InputError(
                    f"pool: '{name}' is not among the models, or is a pool itself. {suggest(name, others)}"
                )
            if not others[name].has_densities:
                raise InputError(
                    f"pool: '{name}' has no densities to mix. Give it an sd or quantiles, or leave it out."
                )
        each = [others[name].variables for name in settings.pool]
        variables = tuple(name for name in each[0] if all(name in own for own in each))
        if all(each):  # a member may not know its variables until the data are read
            if not variables:
                raise InputError("pool: its members have no variable in common. Give them one.")
            for name in settings.weights_from or ():
                if name not in variables:
                    raise InputError(f"weights_from: not every member forecasts '{name}'. {suggest(name, variables)}")
        weighting = Weighting(weights=settings.weights, discount=settings.discount, weights_from=settings.weights_from)
        return cls(variables, tuple(settings.pool), weighting)

    @property
    def needs(self) -> forecaster.Needs:
        learns = self.weighting.weights != "equal"
        group = tuple(self.weighting.weights_from) if self.weighting.weights_from else None
        return forecaster.Needs(data=False, members=self.members, track_record=learns, track_record_of=group)

    def plan(self, origin: forecaster.Origin) -> "PooledForecast | None":
        """Each cell is pooled from the members that forecast it."""
        covered = {cell: [x is not None and x.work.covers(*cell) for x in origin.members] for cell in origin.cells}
        cells = {cell: by_member for cell, by_member in covered.items() if any(by_member)}
        if not cells:
            return None
        members = [member.address if member else None for member in origin.members]
        return PooledForecast(self.weighting, origin.vintage, cells, members, origin.track_record)


@dataclass(frozen=True)
class PooledForecast(forecaster.ForecastWork):
    """Finds a pool's weights at one origin, and summarises the mixture."""

    has_paths = True
    causes: ClassVar = {"members": "members", "track_record": "outcomes"}

    weighting: Weighting
    origin: int
    cells: Mapping[Cell, Sequence[bool]]  # for each cell, which members forecast it
    members: Sequence[Address | None]
    track_record: Sequence[Address]

    @property
    def kind(self) -> str:  # type: ignore[override]
        """A pool of its members' forecasts under a scenario is the pool's scenario. It keeps the usual weights."""
        return next(member.kind for member in self.members if member)

    def cost(self) -> float:
        return 0.4

    def covers(self, horizon: int, variables: Sequence[str]) -> bool:
        return (horizon, tuple(variables)) in self.cells

    def path_sources(self) -> list[Address]:
        return list(filter(None, self.members))

    def compute(self, workspace: Workspace) -> Artifact:
        past = read_track_record(workspace, self.track_record)
        weights = {(horizon, "+".join(group)): self._weigh(past, horizon, group) for horizon, group in self.cells}
        members = [load_predictive(workspace, member) if member else None for member in self.members]
        predictive = PooledPredictive(members, weights, [member.key if member else None for member in self.members])
        singles = [(horizon, group[0]) for horizon, group in self.cells if len(group) == 1]
        given = self._given(workspace)
        table = summary(singles, lambda horizon, name: given.get((horizon, name), predictive.at(horizon, [name])))
        tables = {"summary": table}
        tables["growth"] = self._growth(workspace, weights, table)
        facts = [workspace.facts(member) for member in self.members if member]
        return forecaster.forecast_artifact(
            predictive, tables, {name: sum(own[name] for own in facts) for name in DRAW_COUNTS}
        )

    def paths(self, stored: Stored, own: Address, members: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Return whole paths of the members, in proportion to their mean weights over horizons and variables."""
        weights = stored.table(own, "weights")
        means = weights.groupby("member")["weight"].mean().to_numpy()
        count = members[0]["path"].max() + 1
        shares = shares_of(count, means[[member is not None for member in self.members]])
        chosen = []
        for k, (table, share) in enumerate(zip(members, shares, strict=True)):
            is_taken = table["path"].isin(np.linspace(0, count - 1, share).round())
            taken = table[is_taken & (table["horizon"] >= weights["horizon"].min())]
            chosen.append(taken.assign(path=taken["path"] + k * count))
        rows = pd.concat(chosen, join="inner")
        return rows.assign(path=pd.factorize(rows["path"])[0]).reset_index(drop=True)

    def _given(self, stored: Stored) -> dict[tuple[int, str], float]:
        """Return the values that a scenario sets exactly, which are the same in all members."""
        rows = stored.table(next(filter(None, self.members)), "summary")
        exact = rows[rows["conditioned"] & (rows["sd"] == 0)]
        return {(row.horizon, row.variable): float(row.mean) for row in exact.itertuples()}

    def _weigh(self, past: Mapping[tuple[int, str], Record], horizon: int, group: Sequence[str]) -> Floats:
        """Return one cell's weights, from the outcomes that all the members now present had forecast."""
        present = np.array(self.cells[horizon, tuple(group)])
        weights = np.zeros(len(self.members))
        blank = Record(np.empty(0), np.empty((0, len(present))))
        published, log_scores = past.get((horizon, "+".join(self.weighting.weights_from or group)), blank)
        shared = np.isfinite(log_scores[:, present]).all(axis=1)
        weights[present] = self.weighting.weigh(log_scores[shared][:, present], self.origin - published[shared])
        return weights

    def _growth(
        self, stored: Stored, weights: Mapping[tuple[int, str], Floats], quarters: pd.DataFrame
    ) -> pd.DataFrame:
        """Return annual growth, for which a member's weight is its mean over the quarters that the rate spans.

        A member from a file has no paths, and so no annual growth. It moves the others' by what it adds to the means
        of the pool's `quarters`.
        """
        # By (horizon, variable, measure) and then by member: the grid of quantiles, and the mean and the sd.
        found: dict[tuple[int, str, str], dict[int, tuple[Floats, list[float]]]] = {}
        for k, member in enumerate(self.members):
            table = stored.table(member, "growth") if member else pd.DataFrame()
            if member and len(table):
                grids = stored.table(member, "growth_grid").to_numpy(float).reshape(len(table), -1)
                for row, grid in zip(table.itertuples(), grids, strict=True):
                    found.setdefault((row.horizon, row.variable, row.measure), {})[k] = grid, [row.mean, row.sd]
        with_paths = sorted({k for own in found.values() for k in own})
        added = self._added_by_others(stored, weights, quarters, with_paths)
        rows = []
        for (horizon, name, measure), own in found.items():
            spanned = [weights[h, name][list(own)] for h in range(horizon - 3, horizon + 1) if (h, name) in weights]
            shares = np.sum(spanned, axis=0)
            if shares.any():
                grids, moments = map(np.array, zip(*own.values(), strict=True))
                statistics = pooled_growth(grids, moments, shares / shares.sum(), list(QUANTILES.values()))
                annual = Measure(name, measure, is_growth=True)
                shifts = [added.get((x - self.origin, name), 0.0) for x in annual.quarters(self.origin + horizon)]
                shift = annual.value(shifts) / 100  # the share by which the members from files raise the level
                mean, sd, *quantiles = statistics
                mean, *quantiles = (x + shift * (100 + x) for x in (mean, *quantiles))
                rows.append((horizon, name, measure, mean, sd * (1 + shift), *quantiles))
        return pd.DataFrame(rows, columns=GROWTH_COLUMNS)

    def _added_by_others(
        self, stored: Stored, weights: Mapping[tuple[int, str], Floats], quarters: pd.DataFrame, some: Sequence[int]
    ) -> dict[tuple[int, str], float]:
        """Return by cell how far the pool's mean lies above that of `some` of its members, where others have weight."""
        cell = ["horizon", "variable"]
        means = {k: stored.table(x, "summary").set_index(cell)["mean"] for k, x in enumerate(self.members) if x}
        added = {}
        for key, mean in quarters.set_index(cell)["mean"].items():
            own = {k: weights[key][k] for k in some if weights[key][k] > 0}
            if 0 < len(own) < np.count_nonzero(weights[key]):
                added[key] = mean - np.average([means[k][key] for k in own], weights=list(own.values()))
        return added
