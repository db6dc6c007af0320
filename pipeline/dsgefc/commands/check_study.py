"""Plans a study's forecasts without computing any, and says what each of its scenarios assumes."""

from dataclasses import dataclass

from dsgefc.base.threads import one_thread
from dsgefc.products.layers import Layers
from dsgefc.products.plan import Plan
from dsgefc.quarters import format_quarter
from dsgefc.runner.planning import plan_stage
from dsgefc.runner.setup import Request, set_up


@dataclass(frozen=True)
class LayerFindings:
    """What one scenario adds to its base."""

    name: str  # the scenario
    base: str  # the scenario under it, or [unconditional]
    models: list[str]  # the entries that forecast it
    assumes: str  # its own assumptions, in sentences
    values: dict[str, dict[str, float]]  # its own paths and judgements by quarter, as its first model has them


@dataclass(frozen=True)
class StudyFindings:
    """What `check` found in a study."""

    file: str  # the study's file
    models: list[str]  # its entries
    vintage: str  # the vintage from which its latest forecast starts
    as_of: str | None  # the day of that vintage, if it is provisional
    issued_model: str  # the entry whose forecast is issued
    issued_layers: list[str]  # the issued scenario's bases and then itself; empty for the unconditional forecast
    scenarios: list[LayerFindings]  # in the study's order
    indicators: dict[str, str]  # what each source of monthly indicators holds
    notes: list[str]  # the warnings that a run would give before it computes anything


def study_findings(request: Request) -> StudyFindings:
    """Read the study and its data, and raise InputError for whatever a run would refuse. Nothing is written."""
    with one_thread():
        plan = plan_stage(set_up(request), "forecast", read_only=True)
        notes = list(dict.fromkeys(plan.review(plan.tasks)))
    indicators = plan.design.indicators
    latest, study = plan.provisional or plan, plan.design.study
    return StudyFindings(
        file=str(study.document.path),
        models=list(study.forecasters),
        vintage=format_quarter(latest.design.origins[-1]),
        as_of=str(latest.design.as_of) if latest.design.as_of else None,
        issued_model=study.issued.model,
        issued_layers=list(study.issued.layers),
        scenarios=[_layer(plan, name) for name in study.scenarios],
        indicators={x: indicators.described(x) for x in indicators.sources} if indicators else {},
        notes=[*(indicators.warnings if indicators else ()), *notes],
    )


def _layer(plan: Plan, name: str) -> LayerFindings:
    study, values = plan.design.study, dict[str, dict[str, float]]()
    # A scenario that is made on the provisional day is shown as it is dated there.
    parts = [rows for each in reversed(plan.with_provisional()) for rows in each[Layers].assumptions(name)]
    if parts:
        rows = parts[0]
        for row in rows[(rows["layer"] == name) & (rows["kind"] != "calibrate")].itertuples():
            values.setdefault(row.name, {})[format_quarter(row.target)] = float(row.value)
    assumes = study.settings.scenarios[name].in_words(str, numbers=False)
    return LayerFindings(name, study.base_of(name), study.followers(name), assumes, values)
