"""What sets the modes of a posterior apart."""

import math

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.estimation.draws import CHAIN, LOG_POSTERIOR

_APART = 2.0  # standard deviations; an equal mixture of two like normals that are any closer has one peak
_USUALLY_NAMED, _MOST_NAMED = 3, 5  # parameters in a description


def describe_modes(modes: pd.DataFrame, draws: pd.DataFrame, labels: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `modes` with the text `distinguished_by`, and each mode's mean, sd and separation of each parameter.

    `labels` holds the mode of each draw. With n, m and s the number, mean and standard deviation of a mode's draws,
    and w its share, the distance between two modes along a parameter and the separation of one from the rest are

        d(k, j)² = (m(k) - m(j))² / [((n(k) - 1) s(k)² + (n(j) - 1) s(j)²) / (n(k) + n(j) - 2)],
        separation(k)² = Σ w(j) d(k, j)² / Σ w(j), over j ≠ k.

    Modes are compared in pairs because the rest, taken as one, may lie on both sides of a mode and share its mean.
    A mode without stored draws has no description and no parameters.
    """
    by_mode = draws.drop(columns=[CHAIN, LOG_POSTERIOR]).groupby(labels.to_numpy())
    means, sds = by_mode.mean(), by_mode.std()
    shares = modes.set_index("mode")["share"][means.index].to_numpy()
    distances = _distances(means.to_numpy(), sds.to_numpy(), by_mode.size().to_numpy())
    separations, texts = np.full(means.shape, np.nan), {}
    for k, mode in enumerate(means.index):
        weights, own = np.delete(shares, k), np.delete(distances[k], k, axis=0)
        if weights.sum() > 0:
            separations[k] = np.sqrt(weights @ own**2 / weights.sum())
            named = means.columns[_telling(own, weights)]
            texts[mode] = ", ".join(f"{name} = {_written(means.at[mode, name], means[name])}" for name in named)
    keys = pd.MultiIndex.from_product([means.index, means.columns], names=["mode", "parameter"])
    values = {"mean": means.to_numpy().ravel(), "sd": sds.to_numpy().ravel(), "separation": separations.ravel()}
    described = modes.assign(distinguished_by=[texts.get(mode, "") for mode in modes["mode"]])
    return described, pd.DataFrame(values, keys).reset_index()


def _distances(means: Floats, sds: Floats, counts: Floats) -> Floats:
    """d[mode, other mode, parameter]. It is zero where neither has two different draws to give it a scale."""
    freedom = counts[:, None] - 1.0
    squares = freedom * np.nan_to_num(sds) ** 2
    scale = np.sqrt((squares[:, None] + squares) / np.maximum(freedom[:, None] + freedom, 1))
    return np.divide(np.abs(means[:, None] - means), scale, out=np.zeros_like(scale), where=scale > 0)


def _telling(distances: Floats, shares: Floats) -> list[int]:
    """The parameters to name, in the model's order, from one mode's d[other mode, parameter] and the others' shares.

    The best few may all tell it from the same modes. So those that tell it from the modes that are left come first.
    """
    overall = shares @ distances**2 / shares.sum()
    chosen, is_apart = [int(overall.argmax())], distances >= _APART
    while len(chosen) < _MOST_NAMED and (left := is_apart.any(axis=1) & ~is_apart[:, chosen].any(axis=1)).any():
        chosen.append(int((shares[left] @ (is_apart * distances**2)[left]).argmax()))
    further = [int(k) for k in np.argsort(-overall) if k not in chosen and overall[k] >= _APART**2]
    return sorted({*chosen, *further[: max(_USUALLY_NAMED - len(chosen), 0)]})


def _written(mean: float, all_means: pd.Series) -> str:
    """With three digits, or with more if the modes' means would otherwise look alike."""
    spread = all_means.max() - all_means.min()
    digits = 2 + math.ceil(math.log10(abs(mean) / spread)) if mean and spread else 3
    return f"{mean:.{max(digits, 3)}g}"
