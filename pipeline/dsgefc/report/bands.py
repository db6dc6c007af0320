"""Panels in which each model has a line, and a band around it."""

import pandas as pd

from dsgefc.report.content import ZERO, Layer, Panel, years
from dsgefc.report.inputs import ReportInputs


def band_panels(
    inputs: ReportInputs, rows: pd.DataFrame, by: str, along: str, has_bands: bool, width: float
) -> list[Panel]:
    """Return a panel for each value of `by`, with each model's `q50` and its band from `q05` to `q95`."""
    panels = []
    for label, own in rows.groupby(by):
        layers = [ZERO]
        for model, path in inputs.by_model(own):
            x, tint = years(path[along]) if along == "quarter" else path[along], inputs.colour(model)
            if has_bands:
                layers.append(Layer("band", x, path["q95"], tint, base=path["q05"], alpha=0.18, hint=f"{model}, 90%"))
            layers.append(Layer("line", x, path["q50"], tint, model, width=width))
        panels.append(
            inputs.words.panel(label, layers) if by == "variable" else Panel(inputs.words.name(label), layers)
        )
    return panels
