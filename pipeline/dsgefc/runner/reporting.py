"""Gathers all that a report shows, from a plan and its results, and has it written."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from dsgefc.errors import in_words
from dsgefc.products import Stage
from dsgefc.products.catalogue import PROVISIONAL, tidy
from dsgefc.products.plan import Plan
from dsgefc.quarters import format_quarter, format_quarters
from dsgefc.report.content import Figure, Heading
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import select
from dsgefc.report.sections.forecasters import SIMPLE_RULES, describe
from dsgefc.report.write import DrawAll, missing_letters, write_figures, write_report
from dsgefc.runner.results import Results
from dsgefc.runner.setup import Setup
from dsgefc.runner.workers import map_in_workers
from dsgefc.store.artifacts import Store
from dsgefc.store.outputs import Outputs
from dsgefc.study.design import Design

_PANELS_FOR_WORKERS = 60  # fewer panels are drawn sooner than workers start
_MOST_LETTERS = 8  # that a warning quotes


def write_pages(
    setup: Setup,
    plan: Plan,
    stage: Stage,
    results: Results,
    warnings: Sequence[str],
    outputs: Outputs,
    jobs: int | None,
) -> list[Path]:
    """Writes the report and returns its files; or, for another stage, writes only its figures."""
    draw_all = drawing_with(jobs)
    inputs, selection = report_inputs(plan, results.tables, setup.store), _selection(plan.design)
    if stage != "report":
        results.files.append(write_figures(inputs, stage, selection, outputs, draw_all))
        return []
    title = setup.study.settings.title or results.study
    failures = [f"The {work} failed: {reason}" for work, reason in results.failures.items()]
    heading = Heading(title, results.description, failures, [_as_sentence(text) for text in warnings], selection)
    report = write_report(inputs, heading, outputs, draw_all)
    results.report, results.workbook = report.page, report.workbook
    (results.computed if report.is_new else results.cached)["report"] += 1
    return report.files


def drawing_with(jobs: int | None) -> DrawAll:
    """Return the function that draws many figures, in so many processes if that is worth starting them."""

    def draw_all(draw: Callable[[Figure], bytes], figures: Sequence[Figure]) -> Iterable[bytes]:
        is_quick = sum(len(figure.panels) for figure in figures) < _PANELS_FOR_WORKERS
        return map_in_workers(draw, figures, 1 if is_quick else jobs)

    return draw_all


def font_warnings(setup: Setup, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Yield what to install, if the study's names have letters that no installed font can draw in the PDF files."""
    settings, labels = setup.study.settings, select(tables, "labels")
    variables = select(tables, "observables").get("variable", pd.Series()).unique()
    names = [*settings.models, *settings.scenarios, *settings.events, *settings.shock_groups, *variables]
    if missing := missing_letters([*names, *labels.get("label", ()), *labels.get("unit", ())]):
        yield (
            f"no installed font has the letters {missing[:_MOST_LETTERS]}, so the PDF figures show boxes for them. "
            "Install a font that has them, such as Noto Sans CJK for Chinese, Japanese and Korean (on Debian and "
            f"Ubuntu, the package fonts-noto-cjk). Then delete {setup.out / 'figures'} and run again."
        )


def _selection(design: Design) -> str:
    """In words, the models and origins to which the run is narrowed; empty if it has them all."""
    parts = []
    if len(design.models) < len(design.study.forecasters):
        parts.append(in_words(f"'{model}'" for model in design.models))
    if design.origins != design.all_origins:
        parts.append(f"the forecasts from {format_quarters(design.origins)}")
    return ", and only ".join(parts)


def _as_sentence(warning: str) -> str:
    """Return the warning with a capital letter, unless it starts with the name of a file."""
    first_word = warning.partition(" ")[0]
    return warning[0].upper() + warning[1:] if first_word.isalpha() else warning


def report_inputs(plan: Plan, tables: Mapping[str, pd.DataFrame], store: Store) -> ReportInputs:
    """The tables, and what they lack: the outcomes, the outliers, the priors and the last posteriors' draws."""
    design, study = plan.design, plan.design.study
    evaluation, data = study.settings.evaluation, design.published
    forecasters = {name: study.forecasters[name] for name in design.models}
    variables = list(dict.fromkeys(name for forecaster in forecasters.values() for name in forecaster.variables))
    chosen = evaluation.variables or [name for group in evaluation.joint for name in group]
    rule = evaluation.actuals_rule

    def first_release(name: str, quarter: int) -> float:
        found = data.first_release(name, quarter)
        return found.value if found and not found.stands_in else math.nan

    actuals = [
        (name, format_quarter(quarter), data.actual(name, quarter, rule)[0], first_release(name, quarter))
        for name in variables
        for quarter in range(design.origins[0] - 4, design.origins[-1] + study.settings.forecast.horizon + 1)
        if quarter <= (evaluation.last_target or quarter)
    ]
    outliers = store.table(plan.data, "outliers")
    outliers = outliers[outliers["vintage"] == design.origins[-1]]
    if data is not design.data:  # a figure of what was known shows the outliers, not what replaced them
        tables = {**tables, "observables": tidy("observables", [data.rows])}
    if plan.provisional and (today := plan.provisional.design).published is not today.data:
        rows, name = today.published.rows, f"{PROVISIONAL}observables"
        tables = {
            **tables,
            name: tidy(name, [rows[rows["vintage"].isin(today.origins)].assign(as_of=str(today.as_of))]),
        }
    entries = {name: study.settings.models[name] for name in design.models}
    last = {task.model: task.address for task in plan.posteriors if store.has(task.address)}
    return ReportInputs(
        tables=tables,
        models=design.models,
        all_models=list(study.forecasters),
        pools=[name for name, each in forecasters.items() if each.needs.members],
        excluded=format_quarters(study.settings.excluded_targets),
        baseline=study.baseline,
        variables=variables,
        focus=[name for name in dict.fromkeys(chosen) if name in variables] or variables,
        origins=[format_quarter(origin) for origin in design.origins],
        first_quarter=format_quarter(min(design.sample(model, design.origins[-1]).first for model in design.models)),
        actuals=pd.DataFrame(actuals, columns=["variable", "quarter", "actual", "first"]),
        actuals_rule=_release_in_words(rule),
        outliers=outliers.assign(quarter=[format_quarter(quarter) for quarter in outliers["quarter"]]),
        priors={name: each.priors for name, each in forecasters.items()},
        draws={name: store.table(address, "draws") for name, address in last.items() if forecasters[name].priors},
        scenarios=study.settings.scenarios,
        event_definitions=study.settings.events,
        descriptions={name: describe(entry) for name, entry in entries.items()},
        benchmarks=[name for rule in SIMPLE_RULES for name, x in entries.items() if dict(x).get("benchmark") == rule],
        anchors=[name for name, entry in entries.items() if "long_run" in dict(entry)],
        excluded_quarters=[format_quarter(quarter) for quarter in sorted(study.settings.excluded_targets)],
    )


def _release_in_words(rule: str | int) -> str:
    if isinstance(rule, str):
        return f"the {rule} release"
    return "the release 1 quarter later" if rule == 1 else f"the release {rule} quarters later"
