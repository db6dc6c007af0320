"""The order of the report."""

from collections.abc import Iterator
from dataclasses import replace

from dsgefc.report.content import Section
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.issued import issued_in, why_not_issued
from dsgefc.report.sections.analysis import analysis_section
from dsgefc.report.sections.data import data_section, used_rows
from dsgefc.report.sections.drivers import drivers_section
from dsgefc.report.sections.estimation import estimation_section
from dsgefc.report.sections.explanations import changes_section
from dsgefc.report.sections.judgement import judgement_section
from dsgefc.report.sections.nowcast import nowcast_section
from dsgefc.report.sections.outlook import forecast_section
from dsgefc.report.sections.risks import risks_section
from dsgefc.report.sections.scenarios import scenarios_section
from dsgefc.report.sections.track_record import accuracy_section, calibration_section, comparison_section
from dsgefc.report.sections.trust import trust_section
from dsgefc.report.sections.walk import walk_section

_FOR_READERS = (
    forecast_section,
    walk_section,
    changes_section,
    nowcast_section,
    risks_section,
    scenarios_section,
    drivers_section,
    trust_section,
    judgement_section,
)
_FOR_MODELLERS = (
    data_section,
    estimation_section,
    accuracy_section,
    comparison_section,
    calibration_section,
    analysis_section,
)
# No sentence or table of these has a variable's unit, so one version serves for all units.
_WITHOUT_UNITS = (estimation_section, comparison_section, calibration_section)


def sections(inputs: ReportInputs) -> list[Section]:
    """Return the report's sections in order, without those that are empty."""
    built = [build(inputs) for build in _FOR_READERS]
    built += [replace(build(inputs), is_technical=True) for build in _FOR_MODELLERS]
    return [section for section in built if not section.is_empty()]


def by_unit(inputs: ReportInputs) -> dict[str, list[Section]]:
    """Return the sections for each answer to whether rates are annual: "yes", "no" or "some". The study's is first."""
    factors = {inputs.words.factor(name) for name in inputs.words.rates}
    opening = sections(inputs)
    versions = {"some" if len(factors) > 1 else "yes" if 4 in factors else "no": opening}
    for unit, is_annual in (("yes", True), ("no", False)):
        if opening and factors and unit not in versions:
            other = replace(inputs, annual=is_annual)
            built = [build(other) for build in (*_FOR_READERS, *_FOR_MODELLERS) if build not in _WITHOUT_UNITS]
            by_title = {section.title: section for section in built}
            versions[unit] = [by_title.get(section.title, section) for section in opening]
    return versions


def urgent_warnings(inputs: ReportInputs) -> Iterator[str]:
    """Yield the warnings that head the report: no issued forecast, a provisional one, revised data, and so on."""
    if inputs.latest and issued_in(inputs.tables).layers:
        yield from filter(None, [why_not_issued(inputs.latest.tables, inputs.latest.vintage)])
    if inputs.latest and inputs.latest.as_of:
        yield (
            f"Provisional: the forecast rests on what had been published by {inputs.latest.as_of}. "
            "The models' track record is that of the quarters' own vintages."
        )
    share = 1 - used_rows(inputs)["real_time"].mean()
    if share > 0:
        amount = "all" if share == 1 else f"{min(max(share, 0.01), 0.99):.0%} of the"
        yield f"Not real time: {amount} values used were cut from later releases. The Data section says which."
    if len(stuck := inputs.table("fit", converged=False)):
        listed = ", ".join(f"{row.model} {row.vintage}" for row in stuck.head(6).itertuples())
        yield f"{len(stuck)} posterior(s) did not converge: {listed}{', …' if len(stuck) > 6 else '.'}"
