"""Parts that add up, drawn on top of each other."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from dsgefc.arrays import Floats
from dsgefc.report.content import Layer, colour


def stacked(
    x: Floats,
    parts: pd.DataFrame,
    tints: Mapping[str, str] | None = None,
    kind: Literal["bars", "area"] = "bars",
    width: float = 0.7,
    start: float | Floats = 0.0,
) -> list[Layer]:
    """Return a layer per column that is not all zero: positive values go up from `start`, and negative ones down.

    A column that `tints` does not name takes the colour of its place.
    """
    above, below, layers = np.zeros(len(x)) + start, np.zeros(len(x)) + start, []
    for place, (name, column) in enumerate(parts.items()):
        if (values := column.fillna(0.0).to_numpy()).any():
            base, tint = np.where(values > 0, above, below), (tints or {}).get(name) or colour(place)
            layers.append(Layer(kind, x, base + values, tint, name, base, width=width))
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
    return layers
