"""How the economy has changed: the drifts of its means, and the volatilities of its shocks."""

from collections.abc import Iterator

from dsgefc.report.bands import band_panels
from dsgefc.report.content import Figure
from dsgefc.report.inputs import ReportInputs, is_real_time

_BAND_IN_SDS = 1.645  # 90% of a normal distribution


def change_figures(inputs: ReportInputs) -> Iterator[Figure]:
    """Yield the figures of the drifts and of the volatilities, if some model has them."""
    if len(drifts := inputs.table("drifts")):
        reach = _BAND_IN_SDS * drifts["sd"]
        drifts = drifts.assign(q05=drifts["mean"] - reach, q50=drifts["mean"], q95=drifts["mean"] + reach)
    notes = {
        "drift": "What each adds to the mean of a variable whose loading is one. Given all the data, with 90% bands.",
        "shock": "Each shock's standard deviation, as a multiple of that at the start. Given the data before each "
        "quarter, with 90% bands.",
    }
    for rows, by, name in ((drifts, "drift", "drifts"), (inputs.table("volatilities"), "shock", "volatilities")):
        if len(rows):
            panels = band_panels(inputs, rows, by, "quarter", has_bands=True, width=1.0)
            columns = 3 if len(panels) in (5, 6, 9) else 4
            yield Figure(name, name.capitalize(), notes[by], panels, columns, real_time=is_real_time(rows))
