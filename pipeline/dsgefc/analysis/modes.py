"""What sets the modes of a posterior apart."""

import math

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats, Ints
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
    parameters = draws.drop(columns=[CHAIN, LOG_POSTERIOR])
    names, theta = parameters.columns.tolist(), parameters.to_numpy(float).T
    found, counts = np.unique(labels, return_counts=True)
    means, sds = np.stack([_moments(theta.compress(labels.to_numpy() == mode, axis=1)) for mode in found], axis=1)
    share_of = dict(zip(modes["mode"], modes["share"], strict=True))
    shares, distances = np.array([share_of[mode] for mode in found]), _distances(means, sds, counts)
    separations, texts = np.full(means.shape, np.nan), {}
    for k, mode in enumerate(found):
        weights, own = np.delete(shares, k), np.delete(distances[k], k, axis=0)
        if weights.sum() > 0:
            separations[k] = np.sqrt(weights @ own**2 / weights.sum())
            texts[mode] = ", ".join(
                f"{names[j]} = {_written(means[k, j], means[:, j])}" for j in _telling(own, weights)
            )
    keys = {"mode": found.repeat(len(names)), "parameter": names * len(found)}
    values = {"mean": means.ravel(), "sd": sds.ravel(), "separation": separations.ravel()}
    return modes.assign(distinguished_by=[texts.get(mode, "") for mode in share_of]), pd.DataFrame(keys | values)


def _moments(theta: Floats) -> Floats:
    """The mean and the standard deviation of theta[parameter, draw]. A single draw has no standard deviation."""
    # About the first draw, so that equal draws have no spread at all, whatever the rounding.
    deviations = theta - theta[:, :1]
    sd = deviations.std(axis=1, ddof=1) if theta.shape[1] > 1 else np.full(len(theta), np.nan)
    return np.array([theta[:, 0] + deviations.mean(axis=1), sd])


def _distances(means: Floats, sds: Floats, counts: Ints) -> Floats:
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


def _written(mean: float, all_means: Floats) -> str:
    """With three digits, or with more if the modes' means would otherwise look alike."""
    spread = all_means.max() - all_means.min()
    digits = 2 + math.ceil(math.log10(abs(mean) / spread)) if mean and spread else 3
    return f"{mean:.{max(digits, 3)}g}"
