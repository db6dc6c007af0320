"""A structural model's projection under a scenario: judged shocks, chosen shocks, anticipation and all other paths.

The assumptions act in this order, whatever the order of the layers that state them.

1. The chosen shocks are spent on their paths. In every future they take the values that meet those paths, so nothing
   that follows can take a path away from its shocks.
2. The judged shocks get their values.
3. The distribution that results is conditioned on the remaining paths, for which every other shock may move.

That gives the mean. The spread comes from the same steps without the judgements that are not exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsgefc.base.arrays import Floats
from dsgefc.errors import ComputationError, in_words
from dsgefc.forecasting.conditions import Met, Paths, by_all_shocks, flat, meeting
from dsgefc.forecasting.inputs import Assumptions, ForecastInputs, Judgement, Signals
from dsgefc.forecasting.outlook import Outlook
from dsgefc.forecasting.projection import Projection
from dsgefc.statespace.volatility import Course


@dataclass(frozen=True)
class Steering:
    """Applies a scenario to a batch of draws of a model with named shocks.

    Its projections end at the horizon. They have a row for each of the `names`, then one for each of the model's own
    shocks if the scenario names any, and then the rows `more`.
    """

    outlook: Outlook
    sizes: Course
    plain: Projection  # of the observables and the unobserved variables, before the vintage's last values are known
    held: Floats  # [quarter, observable]: the vintage's last values
    inputs: ForecastInputs
    more: Floats | None = None  # the loadings [quarter, row, ξ] of any further rows to follow

    @property
    def names(self) -> list[str]:
        """The variables in the first rows."""
        return [*self.inputs.variables, *self.outlook.unobserved]

    @property
    def first(self) -> int:
        """The first quarter of the projections."""
        return self.inputs.quarters.stop - len(self.held)

    @property
    def assumed(self) -> Assumptions:
        """What the scenario assumes."""
        assert self.inputs.assumptions is not None
        return self.inputs.assumptions

    @cached_property
    def known(self) -> Floats:
        """The vintage's values as [quarter, row], with NaN elsewhere."""
        return widened(self.held, self.extended.mean.shape[2])

    @cached_property
    def exact(self) -> list[Judgement]:
        """The judgements whose shocks lose their variance."""
        return [each for each in self.assumed.judgement if each.is_exact]

    def baseline(self) -> Projection:
        """Return the projection without the scenario's paths and judgements."""
        return self.informed.given(self.known)

    def scenario(self) -> Met:
        """Return the projection under the scenario. Raises ComputationError if the shocks cannot bring it about."""
        start = self._announcing_judgement(self.informed)

        def solve(paths: Paths, judged: Sequence[Judgement] = self.assumed.judgement) -> Met:
            return self._conditioned(self._steered(start, paths, judged))

        certain = meeting(self.inputs, self.names, self.informed, solve)
        if len(self.exact) == len(self.assumed.judgement):
            return certain
        uncertain = solve(certain.paths, self.exact)
        return uncertain._replace(projection=replace(uncertain.projection, mean=certain.projection.mean))

    def before_conditioning(self, start: Projection, paths: Paths) -> Projection:
        """Return the projection that gives the scenario once it is conditioned on the vintage and the other paths."""
        start = self._announcing_judgement(start)
        certain = self._steered(start, paths, self.assumed.judgement)
        if len(self.exact) == len(self.assumed.judgement):
            return certain.projection
        uncertain = self._steered(start, paths, self.exact)
        projection = replace(uncertain.projection, mean=certain.projection.mean)
        # Conditioning would move the judged shocks while they have a variance. So they start that much further off.
        moved = self._conditioned(uncertain._replace(projection=projection)).projection.mean
        mean = projection.mean + self._conditioned(certain).projection.mean - moved
        return replace(projection, mean=mean)

    def _steered(self, start: Projection, paths: Paths, judged: Sequence[Judgement]) -> Met:
        """Return the projection on the paths that have chosen shocks, with the `judged` shocks fixed."""
        is_chosen = paths.where(lambda condition: condition.shocks)
        chosen, gain = paths.select(is_chosen), np.zeros(paths.weights.mT.shape)
        if is_chosen.any():
            gain[..., is_chosen] = self.offsetting(chosen, judged, self.first)
            start = chosen.met(self._reannounced(start, chosen, judged), gain[..., is_chosen])
        return Met(self._centred(start, judged, ratio=0.0), gain, paths)

    def _conditioned(self, steered: Met) -> Met:
        """Condition on the vintage's values, and on the paths that all shocks meet."""
        projection, gain, paths = steered
        is_other = paths.where(lambda condition: not condition.shocks)
        movers = "the shocks that are neither judged nor chosen" if self.assumed.names_shocks else "the model's shocks"
        projection, own, others = by_all_shocks(projection.given(self.known), paths.select(is_other), movers)
        gain = gain - own @ (others.weights @ gain)
        gain[..., is_other] = own
        return Met(projection, gain, paths)

    def offsetting(self, chosen: Paths, judged: Sequence[Judgement], since: int, is_strict: bool = True) -> Floats:
        """Return the gain of paths with chosen shocks, which move from the quarter `since` on.

        Each path's shocks move by the least that meets it, given what the other paths' shocks do. The vintage's values
        and the `judged` shocks stay. If that is impossible and `is_strict`, ComputationError is raised.
        """
        fixed = np.isfinite(self.known) | np.isfinite(self._judged_cells(judged))
        useful = [np.zeros((*chosen.weights.mT.shape[:2], 0))]
        for movers, condition in {x.movers: x for x in chosen.conditions}.items():
            own = chosen.select(np.array([x.movers == movers for x in chosen.conditions]))
            shocks = [pair for pair in self.assumed.free_shocks(condition, judged) if pair[0] >= since]
            announced = max(since, self.assumed.announcement or since) if condition.is_anticipated else None
            # In standard deviations, so that "the least" does not depend on the shocks' units.
            root = np.linalg.qr(self.directions(shocks)).R
            G = self.informed.unmoved(fixed, np.linalg.solve(root.mT, self.effects(shocks, announced).mT).mT)
            useful.append(own.decomposed(G, in_words(map(repr, condition.shocks)) if is_strict else None)[0])
        named = dict.fromkeys(repr(shock) for condition in chosen.conditions for shock in condition.shocks)
        return chosen.gain(np.concatenate(useful, axis=2), in_words(named) if is_strict else None)

    def _reannounced(self, projection: Projection, chosen: Paths, judged: Sequence[Judgement]) -> Projection:
        """Return the projection in which a new announcement offsets each quarter's surprises on the remaining paths.

        The first announcement cannot know of later surprises, which would push the economy off the paths.
        """
        dates = [condition.quarter for condition in chosen.conditions if condition.is_anticipated]
        if not dates or self.assumed.announcement is None:
            return projection
        loading = flat(projection.loading).copy()
        for quarter in range(max(self.assumed.announcement + 1, self.assumed.opening), max(dates) + 1):
            remaining = chosen.select(np.array([x.quarter >= quarter for x in chosen.conditions]))
            try:
                revision = self.offsetting(remaining, judged, quarter)
            except ComputationError:  # the shocks act with a delay, so an earlier announcement must serve
                continue
            t = quarter - self.first
            columns = slice(projection.shock_column(t, 0), projection.shock_column(t + 1, 0))
            loading[..., columns] -= revision @ (remaining.weights @ loading[..., columns])
        return replace(projection, loading=loading.reshape(projection.loading.shape))

    def _announcing_judgement(self, projection: Projection) -> Projection:
        """Return the projection whose mean has the anticipated judgements, and what agents do ahead of them."""
        foreseen = [each for each in self.assumed.judgement if each.is_anticipated]
        if not foreseen:
            return projection
        shocks = [(each.quarter, each.shock) for each in foreseen]
        anticipation = self.effects(shocks, self.assumed.announcement) - self.effects(shocks, None)
        shift = (anticipation @ np.array([each.value for each in foreseen])).reshape(projection.mean.shape)
        return self._centred(replace(projection, mean=projection.mean + shift), foreseen, ratio=1.0)

    def _centred(self, projection: Projection, judged: Sequence[Judgement], ratio: float) -> Projection:
        """Give the judged shocks their means, and `ratio` times their spread. Shocks correlated with them follow."""
        self.directions([(each.quarter, each.shock) for each in judged])  # which refuses a shock without variance
        try:
            return projection.centred(self.known, self._judged_cells(judged), ratio)
        except ComputationError:
            raise ComputationError(
                "a judged shock follows from the vintage's data, or from another one. Judge a later quarter."
            ) from None

    def _judged_cells(self, judged: Sequence[Judgement]) -> Floats:
        """Return the judgements as [quarter, row], with NaN elsewhere."""
        values = np.full_like(self.known, np.nan)
        for each in judged:
            values[each.quarter - self.first, len(self.names) + self.assumed.shocks.index(each.shock)] = each.value
        return values

    def directions(self, shocks: Sequence[tuple[int, str]]) -> Floats:
        """Return [draw, ξ, pair]: the change in ξ that raises each of these (quarter, shock) by one, and no other."""
        D = np.zeros((len(self.plain.mean), self.plain.loading.shape[3], len(shocks)))
        for j, (quarter, name) in enumerate(shocks):
            t, shock = quarter - self.first, self.assumed.shocks.index(name)
            if not self.outlook.sized(t).own_shocks()[:, shock].any(axis=1).all():
                raise ComputationError(f"the shock '{name}' has no variance. Give it one, or name another.")
            change = self._per_own_shock[t][..., shock]
            D[:, self.plain.shock_column(t, 0) + np.arange(change.shape[1]), j] = change
        return D

    def effects(self, shocks: Sequence[tuple[int, str]], announced: int | None) -> Floats:
        """Return [draw, cell, pair]: the effect of a unit of each (quarter, shock), if `announced` in that quarter."""
        D = self.directions(shocks)
        used = np.flatnonzero(D.any(axis=(0, 2)))  # the few parts of ξ that these shocks move
        effects = self.extended.loading[..., used] @ D[:, None, used]
        if announced is not None:
            history, shown = self.outlook.followed, len(self.names)
            assert history.foresight is not None
            A = history.laws[:, -1, : history.state_rows.stop, 1 : 1 + history.mean.shape[1]]
            impacts = history.per_own_shock(flat(history.foresight)).reshape(history.foresight.shape)
            states = np.zeros((len(A), A.shape[2], len(shocks)))
            for quarter in range(announced, self.inputs.quarters.stop):
                rows = A @ states
                for j, (due, name) in enumerate(shocks):
                    if due >= quarter:
                        rows[..., j] += impacts[:, due - quarter, :, self.assumed.shocks.index(name)]
                effects[:, quarter - self.first, :shown] = rows[:, :shown]
                states = rows[:, shown:]
        return effects.reshape(len(effects), self.known.size, len(shocks))

    @cached_property
    def extended(self) -> Projection:
        """The plain projection, with the rows of the shocks and the rows `more` added."""
        if not self.assumed.names_shocks and self.more is None:
            return self.plain
        draws, quarters, shown, sources = self.plain.loading.shape
        count = len(self.assumed.shocks)
        shocks = np.zeros((draws, quarters, count, sources))
        for t in range(quarters):
            own = self.outlook.sized(t).own_shocks() @ self._root(t)
            shocks[:, t, :, self.plain.shock_column(t, 0) :][..., :count] = own
        more = [] if self.more is None else [np.broadcast_to(self.more, (draws, *self.more.shape))]
        loading = np.concatenate([self.plain.loading, shocks, *more], axis=2)
        mean = np.zeros(loading.shape[:3])
        mean[..., :shown] = self.plain.mean
        for t, regime in self.sizes.regimes.items():  # in which the policy shock has held the rate at its bound
            mean[:, t, shown : shown + count] = (self.outlook.sized(t).own_shocks() @ regime.mean[..., None])[..., 0]
        return replace(self.plain, mean=mean, loading=loading)

    @cached_property
    def informed(self) -> Projection:
        """The extended projection in the light of any signals. It is still to be conditioned on the vintage."""
        return with_signals(self.extended, self.held, self.inputs.signals)

    @cached_property
    def _per_own_shock(self) -> list[Floats]:
        """For each quarter [draw, shock, own shock]: its part of ξ per unit of each of the model's own shocks."""
        identity = np.tile(np.eye(len(self.assumed.shocks)), (len(self.plain.mean), 1, 1))
        inverses = [self.outlook.sized(t).per_own_shock(identity) for t in range(len(self.held))]
        return [np.linalg.pinv(self._root(t)) @ inverse for t, inverse in enumerate(inverses)]

    def _root(self, quarter: int) -> Floats:
        """Return [draw, shock, shock]: the quarter's η per unit of its part of ξ."""
        return self.sizes.shocks(quarter).root * self.sizes.tails[:, quarter, None, None]


def with_signals(projection: Projection, held: Floats, signals: Signals | None) -> Projection:
    """Return `Projection.informed` for a projection that may have more rows than observables."""
    if signals is None:
        return projection
    rows = projection.mean.shape[2]
    return projection.informed(widened(held, rows), Signals(*(widened(each, rows) for each in signals)))


def widened(values: Floats, rows: int) -> Floats:
    """Return values[quarter, observable] with NaN for a projection's further rows."""
    return np.pad(values, ((0, 0), (0, rows - values.shape[1])), constant_values=np.nan)
