"""report.html, with its figures as PDF and its tables as LaTeX."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.forecasters.pool import PoolForecaster
from dsgefc.quarters import format_quarter, format_quarters
from dsgefc.report.content import Figure, Folded, Section, Table
from dsgefc.report.drawing_cache import draw_all
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.latex import typeset
from dsgefc.stages.plan import Plan
from dsgefc.store.files import file_name, read_json, write_atomically
from dsgefc.store.keys import key_of
from dsgefc.version import __version__

_RECORD = ".report.json"  # what the last report was made from, and the files that it wrote
_MOST_ALERTS = 5


def write_report(
    plan: Plan, tables: Mapping[str, pd.DataFrame], failures: Mapping[str, str], jobs: int | None
) -> tuple[list[Path], bool]:
    """Its files, of which the page is the last, and whether they had to be made."""
    done = [task.address.key for task in plan.tasks if plan.store.has(task.address)]
    study, page = plan.design.study, plan.out / "report.html"
    shocks = None if plan.shock_series is None else plan.shock_series.reset_index().to_numpy(float)
    key = key_of(
        "report", study=[study.name, plan.identity(), shocks], done=done, failures=failures, package=__version__
    )
    last = _last_record(plan.out)
    if last["key"] == key and all(_checksum(plan.out / name) == x for name, x in last["files"].items()):
        return [plan.out / name for name in last["files"]], False

    from dsgefc.report import outline
    from dsgefc.report.page import render

    inputs = _report_inputs(plan, tables)
    sections = [_with_safe_names(section) for section in outline.sections(inputs)]
    items = [item for section in sections for item in section.flat()]
    drawn = draw_all([item for item in items if isinstance(item, Figure)], plan.out, jobs, prune=True)
    alerts = [f"The {work} failed: {reason}" for work, reason in failures.items()]
    alerts = alerts[:_MOST_ALERTS] + [f"And {len(alerts) - _MOST_ALERTS} more failures."] * (len(alerts) > _MOST_ALERTS)
    svgs = {name: svg for name, (svg, _) in drawn.items()}
    files = {f"figures/{name}.pdf": pdf for name, (_, pdf) in drawn.items()}
    files |= {f"latex/{item.name}.tex": typeset(item).encode() for item in items if isinstance(item, Table)}
    files[page.name] = render(
        study.name, study.settings.description, outline.alerts(inputs) + alerts, sections, svgs
    ).encode()
    for name, content in files.items():
        write_atomically(plan.out / name, content)
    for folder in ("figures", "latex"):
        for path in (plan.out / folder).glob("*"):
            if f"{folder}/{path.name}" in set(last["files"]) - files.keys():
                path.unlink()
    checksums = {name: _checksum(plan.out / name) for name in files}
    write_atomically(plan.out / _RECORD, json.dumps({"key": key, "files": checksums}).encode())
    return [plan.out / name for name in files], True


def write_figures(plan: Plan, tables: Mapping[str, pd.DataFrame], jobs: int | None) -> Path:
    """Those of the analyses, the news or the simulations alone."""
    from dsgefc.report.analysis import analysis_section
    from dsgefc.report.news import news_section
    from dsgefc.report.simulation import simulation_section

    section = {"simulate": simulation_section, "news": news_section}.get(plan.stages[-1], analysis_section)
    items = _with_safe_names(section(_report_inputs(plan, tables))).flat()
    drawn = draw_all([item for item in items if isinstance(item, Figure)], plan.out, jobs, prune=False)
    for name, (_, pdf) in drawn.items():
        write_atomically(plan.out / "figures" / f"{name}.pdf", pdf)
    if section is not simulation_section:
        # These may have replaced figures of the report, which is then no longer whole.
        files = _last_record(plan.out)["files"] | {f"figures/{name}.pdf": "" for name in drawn}
        write_atomically(plan.out / _RECORD, json.dumps({"key": "", "files": files}).encode())
    return plan.out / "figures"


def _last_record(out: Path) -> dict[str, Any]:
    record = read_json(out / _RECORD)
    return {"key": record.get("key"), "files": record["files"] if isinstance(record.get("files"), dict) else {}}


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def _with_safe_names(part: Any) -> Any:
    if isinstance(part, Section | Folded):
        return dataclasses.replace(part, items=[_with_safe_names(item) for item in part.items])
    return dataclasses.replace(part, name=file_name(part.name))


def _report_inputs(plan: Plan, tables: Mapping[str, pd.DataFrame]) -> ReportInputs:
    design, study = plan.design, plan.design.study
    evaluation, data, forecasters = (
        study.settings.evaluation,
        design.data,
        {name: study.forecasters[name] for name in design.models},
    )
    variables = list(dict.fromkeys(name for forecaster in forecasters.values() for name in forecaster.variables))
    chosen = evaluation.variables or [name for group in evaluation.joint for name in group]
    rule = evaluation.actuals_rule
    actuals = [
        (name, format_quarter(quarter), data.actual(name, quarter, rule)[0], data.actual(name, quarter, "first")[0])
        for name in variables
        for quarter in range(design.origins[0] - 4, design.origins[-1] + study.settings.forecast.horizon + 1)
        if quarter <= (evaluation.last_target or quarter)
    ]
    outliers = plan.store.table(plan.ingestion.address, "outliers")
    outliers = outliers[outliers["vintage"] == design.origins[-1]]
    posteriors = {(task.model, format_quarter(task.vintage)): task.address for task in plan.posteriors}
    return ReportInputs(
        tables=tables,
        models=design.models,
        all_models=list(study.forecasters),
        pools=[name for name, each in forecasters.items() if isinstance(each, PoolForecaster)],
        excluded=format_quarters(study.settings.excluded_targets),
        baseline=study.baseline,
        variables=variables,
        focus=[name for name in dict.fromkeys(chosen) if name in variables] or variables,
        origins=[format_quarter(origin) for origin in design.origins],
        first_quarter=format_quarter(min(design.sample(model, design.origins[-1]).first for model in design.models)),
        actuals=pd.DataFrame(actuals, columns=["variable", "quarter", "actual", "first"]),
        actuals_rule=f"the {rule} release"
        if isinstance(rule, str)
        else f"the release {rule} quarter{'s' * (rule != 1)} later",
        outliers=outliers.assign(quarter=[format_quarter(quarter) for quarter in outliers["quarter"]]),
        priors={name: each.priors for name, each in forecasters.items()},
        draws=lambda model, vintage: plan.store.table(posteriors[model, vintage], "draws"),
    )
