"""The order of the report."""

from dsgefc.report.analysis import analysis_section
from dsgefc.report.comparison import comparison_section
from dsgefc.report.content import Section
from dsgefc.report.data import data_section, used_rows
from dsgefc.report.estimation import estimation_section
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.outlook import outlook, scenarios
from dsgefc.report.track_record import accuracy_section, calibration_section

_SECTIONS = (
    outlook,
    scenarios,
    data_section,
    estimation_section,
    accuracy_section,
    comparison_section,
    calibration_section,
    analysis_section,
)


def sections(inputs: ReportInputs) -> list[Section]:
    """Return the report's sections in order, without those that are empty."""
    return [section for build in _SECTIONS if (section := build(inputs)).flat() or section.text]


def alerts(inputs: ReportInputs) -> list[str]:
    """Return the warnings that head the report: data not real time, posteriors not converged, and the review's."""
    found, fit = [], inputs.table("fit")
    if (share := 1 - used_rows(inputs)["real_time"].mean()) > 0:
        amount = "All" if share == 1 else f"{min(max(share, 0.01), 0.99):.0%} of the"
        found.append(
            f"Not real time: {amount.lower()} values used were cut from later releases. The Data section says which."
        )
    if len(fit) and len(stuck := fit[~fit["converged"]]):
        listed = ", ".join(f"{row.model} {row.vintage}" for row in stuck.head(6).itertuples())
        found.append(f"{len(stuck)} posterior(s) did not converge: {listed}{', …' if len(stuck) > 6 else '.'}")
    return [*found, *(text[0].upper() + text[1:] for text in inputs.model_warnings)]
