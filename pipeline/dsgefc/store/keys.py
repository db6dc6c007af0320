"""Keys and seeds, derived from content alone."""

import hashlib
import json
from typing import Any

import numpy as np

# Raise a stage's number when its results change, so that stored ones are computed again.
ALGORITHM_VERSIONS = {
    "data": 2,
    "posterior": 1,
    "forecast": 2,
    "scenario": 2,
    "track_record": 1,
    "news": 1,
    "scores": 2,
    "analysis": 1,
    "simulation": 1,
    "report": 1,
}


def key_of(kind: str, **determinants: Any) -> str:
    return digest({"kind": kind, "version": ALGORITHM_VERSIONS[kind], **determinants})


def generator(*seeds: Any) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(digest(seeds), 16)))


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=_plain).encode()).hexdigest()[:32]


def _plain(value: np.ndarray) -> list[Any]:
    # Not-a-number has many bit patterns, and zero has two.
    numbers = np.where(np.isnan(value), np.nan, value + 0.0).astype("<f8")
    return [value.shape, hashlib.sha256(numbers.tobytes()).hexdigest()]
