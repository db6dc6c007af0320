"""What models imply without data: their responses, side by side, their moments, and the shocks behind those."""

from collections.abc import Iterator

import pandas as pd

from dsgefc.report.content import ZERO, Figure, Layer, Section, Table, precise
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.sections.analysis import leading_shocks, variance_items
from dsgefc.report.sections.panels import MOST_BANDS, band


def properties_section(inputs: ReportInputs) -> Section:
    """Return a figure for each shock, with a line for each model or calibration, and the variance decompositions."""
    responses = inputs.table("impulse_responses")
    shares = inputs.table("variance_decomposition").dropna(subset="mean")
    items: list[Figure | Table] = []
    for shock in leading_shocks(responses, shares):
        items.append(_responses(inputs, shock, responses[responses["shock"] == shock]))
    for model, rows in inputs.by_model(shares[shares["variable"].isin(inputs.focus)]):
        items += variance_items(inputs, model, rows)
    return Section("Properties", items)


def _responses(inputs: ReportInputs, shock: str, rows: pd.DataFrame) -> Figure:
    is_over_prior = bool((rows["q95"] > rows["q05"]).any())
    has_bands = is_over_prior and len(inputs.models) <= MOST_BANDS
    panels = []
    for variable in inputs.focus:
        layers = [ZERO]
        for model, path in inputs.by_model(rows[rows["variable"] == variable]):
            if has_bands:
                layers.append(band(path["horizon"], path, inputs.colour(model), 0.18, f"{model}, 90%"))
            # Rounding noise would fill the panel of a variable that does not move.
            layers.append(Layer("line", path["horizon"], path["q50"].round(12), inputs.colour(model), model))
        panels.append(inputs.words.panel(variable, layers))
    note = "Medians over the prior, with 90% bands." if is_over_prior else "At the calibration."
    title = f"Responses to: {inputs.words.name(shock)}"
    return Figure(f"responses-{shock}", title, note, panels, 3 if len(panels) in (5, 6, 9) else 4, "integers")


def moment_tables(moments: pd.DataFrame) -> Iterator[Table]:
    """Yield each model's means, standard deviations and autocorrelations, from the rows of the table `moments`."""
    if moments.empty:
        return
    for model, rows in moments[(moments["moment"] != "correlation") & (moments["lag"] <= 5)].groupby(
        "model", sort=False
    ):
        wide = rows.pivot(index="variable", columns=["moment", "lag"], values="q50").loc[rows["variable"].unique()]
        lags = sorted(set(rows["lag"]) - {0})
        wide = wide[[("mean", 0), ("sd", 0), *(("autocorrelation", lag) for lag in lags)]]
        lines = [[name, *map(precise, numbers.round(12))] for name, numbers in wide.iterrows()]
        note = "The numbered columns are autocorrelations. A dash marks what a unit root or a constant lacks."
        yield Table(f"moments-{model}", f"Moments of '{model}'", note, ["", "mean", "sd", *map(str, lags)], lines)
