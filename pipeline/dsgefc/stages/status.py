"""What is done, missing or failed, and why. Nothing is computed or written."""

import pandas as pd

from dsgefc.quarters import format_quarter
from dsgefc.stages import estimate
from dsgefc.stages.plan import Plan, Request, make_plan
from dsgefc.stages.store import DamagedArtifactError
from dsgefc.stages.task import Task


def study_status(request: Request) -> pd.DataFrame:
    """A row per unit of work: stage, model, vintage, state and reason."""
    try:
        plan = make_plan(request, "report", read_only=True)
        rows = [("data", "", "", *(("missing", "the raw files are new or changed") if plan.ingested else ("done", "")))]
        rows += [
            (task.address.kind, task.model, format_quarter(task.vintage), *_state(plan, task)) for task in plan.tasks
        ]
    except DamagedArtifactError:
        return study_status(request)
    return pd.DataFrame(rows, columns=["stage", "model", "vintage", "state", "reason"])


def _state(plan: Plan, task: Task) -> tuple[str, str]:
    store = plan.store
    if store.has(task.address):
        is_posterior = task.address.kind == "posterior"
        warning = is_posterior and estimate.convergence_warning(task, store, plan.design.study.settings.estimation)
        return "done", warning or ""
    if reason := store.failure(task.address):
        return "failed", reason
    if task.needs is None or store.has(task.needs.address):
        return "missing", "not computed yet for this model, data and settings"
    state, reason = _state(plan, task.needs)
    if state == "failed":
        return "missing", f"the {task.needs.label} failed"
    return "missing", reason if reason.endswith("failed") else f"waits for its {task.needs.address.kind}"
