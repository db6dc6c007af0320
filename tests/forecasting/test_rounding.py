"""What is rounded to save room stays right, far within its Monte Carlo error and in any units."""

import numpy as np
import pandas as pd
import pytest

from dsgefc.base.work import Address, Artifact
from dsgefc.forecasters.forecaster import forecast_artifact
from dsgefc.forecasting.normal_mixture import MixturePredictive, lower_triangles
from dsgefc.forecasting.rounding import without_noise
from dsgefc.forecasting.stored import load_predictive
from dsgefc.store.artifacts import Store

DRAWS = 1000


def draws_of(rng):
    """Means and roots of covariances [draw, horizon, ...] of three variables that persist, as a model's do."""
    means = 2 + 0.2 * (rng.normal(size=(DRAWS, 1, 3)) + 0.1 * rng.normal(size=(DRAWS, 6, 3)))
    own = rng.normal(size=(DRAWS, 1, 3, 3)) + 0.1 * rng.normal(size=(DRAWS, 6, 3, 3))
    return means, np.eye(3) + 0.2 + 0.05 * own


def stored_size(folder, artifact):
    Store(folder).write(Address("forecast", "key"), artifact)
    return sum(path.stat().st_size for path in folder.rglob("*.parquet"))


def usual(means, roots):
    return means, roots


def in_other_units(means, roots):
    units = np.array([1e-6, 1.0, 1e5])
    return (means + 100) * units, roots * units[:, None]


def with_a_known_value(means, roots):
    means[:, 0, 1], roots[:, 0, 1] = 0.25, 0.0
    return means, roots


def with_explosive_draws(means, roots):
    means[::250] *= 1e4
    roots[::250] *= 1e4
    return means, roots


def nearly_an_identity(means, roots):
    means[..., 2], roots[:, :, 2] = means[..., 0], roots[:, :, 0] + 0.02 * roots[:, :, 2]
    return means, roots


def independent(means, roots):
    return means, np.linalg.norm(roots, axis=3, keepdims=True) * np.eye(3)


def one_independent(means, roots):
    return means, roots * np.array([[1, 0, 1], [0, 0, 0], [1, 0, 1]]) + independent(means, roots)[1]


@pytest.mark.parametrize(
    "change",
    [usual, in_other_units, with_a_known_value, with_explosive_draws, nearly_an_identity, independent, one_independent],
)
def test_a_packed_mixture_keeps_its_means_and_its_scores(tmp_path, rng, change):
    means, roots = change(*draws_of(rng))
    whole = MixturePredictive.of("abc", -1, means, lower_triangles(roots @ roots.mT))
    size = stored_size(tmp_path / "packed", forecast_artifact(whole, {}, {}))
    assert size < (0.4 if change is usual else 0.8) * stored_size(tmp_path / "whole", whole.stored_in_full())
    packed = load_predictive(Store(tmp_path / "packed"), Address("forecast", "key"))
    for horizon, chosen in [(-1, [2, 0]), (0, [1]), (4, [0, 1, 2])]:
        exact, rounded = (x.at(horizon, ["abc"[k] for k in chosen]) for x in (whole, packed))
        y = (means[1, horizon + 1] + roots[1, horizon + 1] @ [1.0, -2.0, 1.0])[chosen]
        (value, error), (found, _) = exact.log_density(y), rounded.log_density(y)
        assert abs(found - value) < 0.03 * error
        np.testing.assert_allclose(rounded.mean(), exact.mean(), rtol=1e-12)
    if change is with_a_known_value:
        known = packed.at(-1, "b")
        assert set(known.means.flat) == {0.25}
        assert set(known.covariances.flat) == {0.0}


def test_few_draws_and_singular_covariances_are_stored_in_full(rng):
    means, roots = draws_of(rng)
    for own_means, own_roots in [(means[:999], roots[:999]), (means, roots[..., :2])]:
        mixture = MixturePredictive.of("abc", 0, own_means, lower_triangles(own_roots @ own_roots.mT))
        assert list(mixture.stored().tables) == ["mixture"]


def test_draws_lose_only_noise_and_stay_within_their_range(tmp_path, rng):
    z = rng.normal(size=5000)
    columns = {"plain": z, "far": 1e6 + z, "wide": np.exp(8 * z), "below one": 1 - rng.uniform(size=5000) ** 4}
    table = pd.DataFrame(columns | {"chain": np.arange(5000) // 100, "unknown": np.nan, "fixed": 0.1})
    rounded = without_noise(table)
    assert rounded.drop(columns=list(columns)).equals(table.drop(columns=list(columns)))
    for name, x in columns.items():
        spread = np.subtract(*np.quantile(x, [0.75, 0.25]))
        assert (np.abs(rounded[name] - x) <= np.minimum(1e-6 * np.abs(x), spread / 30_000)).all()
        assert x.min() <= rounded[name].min() <= rounded[name].max() <= x.max()
    small, large = (
        stored_size(tmp_path / str(k), Artifact({"x": x[["plain"]]})) for k, x in enumerate([rounded, table])
    )
    assert small < 0.5 * large
