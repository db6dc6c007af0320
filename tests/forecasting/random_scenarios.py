"""Random scenarios for the cases of `random_studies`, and what they imply by brute force."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from dsgefc.quarters import format_quarter
from tests.forecasting.brute_force import Joint
from tests.forecasting.random_studies import FIRST, HORIZON, ORIGINS, SHOCKS, VARIABLES

ASSUMPTIONS = "chosen per_path soft anticipated judgement exact foreseen growth average soft_average rule"
GROWTH, P, HIDDEN = 0, 2, 3
END, SD = ORIGINS[-1] + HORIZON, 0.3


@dataclass
class Assumed:
    """Quarters count from the first of the data. `p` is observed in some cases only."""

    kinds: set
    opening: int  # the first quarter without data
    chosen: list  # (quarter, variable, value, shocks)
    judged: dict  # of e_p, by quarter
    measure: str | None  # of growth, which has the value `growth` in the last quarter
    growth: float
    average: float | None  # of p, over the four quarters before the last
    rule: dict

    def layers(self, name):
        """The study's scenarios, of which the last is called `name`."""

        def date(t):
            return format_quarter(FIRST + t)

        market, staff, kinds = {"paths": {}, "shocks": {}}, {"paths": {}, "sd": {}}, self.kinds
        for t, k, value, shocks in self.chosen:
            market["paths"].setdefault(VARIABLES[k], {})[date(t)] = value
            market["shocks"][VARIABLES[k]] = [SHOCKS[j] for j in shocks]
        market |= {"anticipated": "anticipated" in kinds, "sd": {"hidden": SD * ("soft" in kinds)}}
        if self.measure:
            staff["paths"][f"growth.{self.measure}"] = {date(END): self.growth}
        if self.average is not None:
            staff["paths"]["p.four_quarter"] = {date(END - 1): self.average}
            staff["sd"]["p.four_quarter"] = SD * ("soft_average" in kinds)
        own = {"judgement": {"e_p": {date(t): x for t, x in self.judged.items()}}, "exact": "exact" in kinds}
        layers = [market] * bool(self.chosen) + [staff] * bool(staff["paths"])
        layers += [own | {"anticipated": "foreseen" in kinds}] * bool(self.judged)
        layers += [{"calibrate": self.rule}]
        names = [*(f"{name}-{k}" for k in range(len(layers) - 1)), name]
        return {x: layer | {"base": base} for x, layer, base in zip(names, layers, [None, *names], strict=False)}


def draw_assumed(case, rng, kinds=None):
    kinds = kinds or {name for name in ASSUMPTIONS.split() if rng.random() < 0.6}
    opening = int(np.flatnonzero(np.isfinite(case.vintages[ORIGINS[-1]]).any(axis=1))[-1]) + 1
    joint = Joint(case, ORIGINS[-1])
    usual = joint.steady + joint.x @ joint.given(joint.data)[0]
    usual[:, : case.n] += joint.trend

    def near(value):
        return round(float(value + rng.normal(0, 0.4)), 2)

    def around(t, k):
        return near(usual[t - joint.first, k])

    chosen = [(t, HIDDEN, around(t, HIDDEN), [HIDDEN]) for t in (opening, opening + 1) if "chosen" in kinds]
    if chosen and "per_path" in kinds:
        chosen.append((opening, GROWTH, around(opening, GROWTH), [GROWTH, P]))
    start = opening if "foreseen" in kinds else ORIGINS[-1]
    judged = {t: near(0) for t in (start, start + 1) if "judgement" in kinds}
    measure = str(rng.choice(["four_quarter", "calendar_year", "level"])) if "growth" in kinds else None
    growth = near(growth_of(measure, usual[:, GROWTH], joint)) if measure else np.nan
    average = near(usual[-5:-1, P].mean()) if "average" in kinds else None
    rule = {"shift": near(0), "tilt": -0.2} if "rule" in kinds else {"shift": 0.0}
    return Assumed(kinds, opening, chosen, judged, measure, growth, average, rule)


def growth_of(measure, rates, joint):
    """In the last quarter, which ends a year. Published values take the place of the `rates`."""
    is_published = np.isfinite(joint.published[:, GROWTH])
    levels = np.exp(np.cumsum(np.where(is_published, joint.published[:, GROWTH], rates)) / 100)
    if measure == "level":
        return 100 * levels[-1] / levels[np.flatnonzero(is_published)[-1]]
    return (
        100 * (levels[-1] / levels[-5] if measure == "four_quarter" else levels[-4:].sum() / levels[-8:-4].sum()) - 100
    )


class Steered:
    """Every series as rows [quarter, series, (constant, w, two soft noises)]: the observables, x, and the shocks."""

    def __init__(self, case, assumed):
        self.case, self.assumed, self.joint = case, assumed, Joint(case, ORIGINS[-1])
        joint, n = self.joint, case.n
        self.opening, T = assumed.opening - joint.first, len(joint.data)
        A, c = case.A.copy(), case.c.copy()
        A[0, 0] += assumed.rule.get("tilt", 0.0)
        c[0] += assumed.rule["shift"]
        self.P = np.zeros((4, 4))
        for _ in range(200):
            self.P = np.linalg.solve(np.eye(4) - case.F @ self.P, A)
        self.Q, self.ahead = (np.linalg.solve(np.eye(4) - case.F @ self.P, x) for x in (case.G, case.F))
        steady = np.linalg.solve(np.eye(4) - A - case.F, c)
        x, shocks, errors = (np.pad(a, ((0, 0), (0, 0), (1, 2))) for a in (joint.x, joint.shocks, joint.errors))
        x[..., 0] = joint.steady
        for t in range(self.opening, T):
            x[t] = self.P @ x[t - 1] + self.Q @ shocks[t]
            x[t, :, 0] += steady - self.P @ steady
        errors[..., 0] = joint.trend
        self.rows = np.concatenate([x[:, :n] + errors, x, shocks], axis=1)
        self.V = linalg.block_diag(joint.V, np.eye(2))
        for t, value in assumed.judged.items() if "foreseen" in assumed.kinds else ():
            t -= joint.first
            self.rows[..., 0] += value * (self.response(t, P, self.opening) - self.response(t, P, t))

    def response(self, due, shock, announced):
        """[quarter, series] to one unit of a shock."""
        x, shocks = np.zeros((2, len(self.rows), 4))
        shocks[due, shock] = 1
        for t in range(announced, len(x)):
            news = np.linalg.matrix_power(self.ahead, due - t) @ self.Q[:, shock] if t <= due else 0
            x[t] = self.P @ x[t - 1] + news
        return np.hstack([x[:, : self.case.n], x, shocks])

    def series(self, k):
        return k if k < self.case.n else self.case.n + k

    def on_chosen_paths(self, judged):
        """The rows once the chosen shocks offset, quarter by quarter, whatever would move their paths."""
        rows, first, assumed = self.rows.copy(), self.joint.first, self.assumed
        start = np.zeros(rows.shape[2])
        if "foreseen" in assumed.kinds and assumed.judged:  # the first announcement knows of these
            Z = np.array([rows[t - first, -4 + P, 1:] for t in assumed.judged])
            start[1:] = self.V @ Z.T @ np.linalg.solve(Z @ self.V @ Z.T, list(assumed.judged.values()))
        rows[..., 0] += rows @ start
        for now in (self.opening + 1, self.opening):
            paths = [(t - first, self.series(k), x, own) for t, k, x, own in assumed.chosen if t - first >= now]
            moves = []
            for t, k, _, shocks in paths:
                is_hidden = shocks == [HIDDEN]
                free = [(t, j) for j in shocks if j != P or t + first not in judged]
                told = now if "anticipated" in assumed.kinds and is_hidden else t
                effects = np.array([self.response(*pair, told) for pair in free])
                covariance = np.linalg.inv(np.linalg.inv(self.case.shocks)[np.ix_(*[[j for _, j in free]] * 2)])
                moves.append(np.tensordot(covariance @ effects[:, t, k], effects, 1))
            if not paths:
                continue
            gaps = -np.array([rows[t, k] for t, k, *_ in paths])
            for i, (t, _, value, shocks) in enumerate(paths):
                gaps[i, 0] += value
                gaps[i, -1 - (t - self.opening)] += SD * ("soft" in assumed.kinds and shocks == [HIDDEN])
            if now > self.opening:  # only this quarter's surprises are left for later
                gaps[:, 0] = 0
                gaps[:, 1:] *= np.pad(self.joint.shocks[now].any(axis=0), (0, 2))
            sizes = np.linalg.solve([[move[t, k] for move in moves] for t, k, *_ in paths], gaps)
            rows += np.einsum("mtk,mc->tkc", np.array(moves), sizes)
        rows[..., 0] -= rows @ start
        return rows

    def as_joint(self, judged, rates):
        """A `Joint` with three more series, and their known values: e_p, the measure of growth, and p's average.

        The measure is its tangent at the growth `rates`. The soft paths are at their means.
        """
        rows, joint, assumed, n = self.on_chosen_paths(judged), copy.copy(self.joint), self.assumed, self.case.n
        more, known = np.zeros((len(rows), 3, rows.shape[2])), np.full((len(rows), 3), np.nan)
        more[:, 0] = rows[:, -4 + P]
        for t, value in judged.items():
            known[t - joint.first, 0] = value
        if assumed.measure:
            slopes = optimize.approx_fprime(rates, lambda x: growth_of(assumed.measure, x, joint), 1e-6)
            more[-1, 1] = slopes @ rows[:, GROWTH]
            known[-1, 1] = assumed.growth - growth_of(assumed.measure, rates, joint) + slopes @ rates
        if assumed.average is not None:
            values = rows[:, self.series(P)].copy()
            for t in np.flatnonzero(np.isfinite(joint.published[:, P])) if n > P else ():
                values[t] = joint.published[t, P] * np.eye(rows.shape[2])[0]
            more[-2, 2], known[-2, 2] = values[-5:-1].mean(axis=0), assumed.average
        rows = np.concatenate([rows[:, :n], more], axis=1)
        joint.mean, joint.y = rows[..., 0], rows[..., 1:]
        joint.V = linalg.block_diag(self.joint.V, np.zeros((2, 2)))
        joint.shocks = np.pad(joint.shocks, ((0, 0), (0, 0), (0, 2)))
        return joint, np.hstack([joint.data, known])

    def solve(self):
        """The means and variances [quarter, observable], and a `Joint` with known values that gives them."""
        assumed, n, T = self.assumed, self.case.n, len(self.rows)

        def mean_of(joint, known):
            return joint.observables(known)[0].reshape(T, -1)

        mean = np.zeros((T, n))
        for _ in range(5):
            rates = mean[:, GROWTH]
            mean = mean_of(*self.as_joint(assumed.judged, rates))
        exact = assumed.judged if "exact" in assumed.kinds else {}
        joint, known = self.as_joint(exact, rates)
        variances = np.diag(joint.observables(known)[1]).reshape(T, -1).copy()
        # A soft path keeps its distribution, so it adds the square of what a change of its value by one sd does.
        usual = mean_of(joint, known)
        for column in (-1, -2):
            moved = copy.copy(joint)
            moved.mean = joint.mean + joint.y[..., column]
            variances += (mean_of(moved, known) - usual) ** 2
        if "soft_average" in assumed.kinds:
            variances += (mean_of(joint, known + SD * (np.arange(n + 3) == n + 2)) - usual) ** 2
        if assumed.judged and not exact:
            certain, values = self.as_joint(assumed.judged, rates)
            values[:, -2:] = np.nan
            joint.mean = (
                certain.mean
                + mean_of(certain, values)
                - mean_of(certain, np.where(np.arange(n + 3) < n, values, np.nan))
            )
            joint.mean = joint.mean + mean - mean_of(joint, known)
        return mean[:, :n], variances[:, :n], joint, known

    def bounded(self, joint, known, count, rng, nodes=24):
        """As `Joint.bounded`, for the results of `solve`. Each value of the soft paths keeps its own weight."""
        noise = rng.standard_normal((nodes // 2, 3))
        noise = np.linalg.qr(np.vstack([noise, -noise])).Q * nodes**0.5
        parts, is_average = [], np.arange(known.shape[1]) == known.shape[1] - 1
        for *chosen, average in noise:
            moved = copy.copy(joint)
            moved.mean = joint.mean + joint.y[..., -2:] @ chosen
            shift = SD * average * is_average * ("soft_average" in self.assumed.kinds)
            parts.append(moved.bounded(known + shift, count // nodes, rng))
        paths, weights = map(np.concatenate, zip(*parts, strict=True))
        return paths[..., : self.case.n], weights / nodes
