"""Whether a stored posterior can be trusted, and what to tell the user if not."""

from collections.abc import Iterator, Mapping
from typing import Any

from dsgefc.estimation.settings import RHAT_LIMIT, Estimation
from dsgefc.execution.task import Task
from dsgefc.store.artifacts import Store
from dsgefc.study.study import Study


def has_converged(facts: Mapping[str, Any], settings: Estimation) -> bool:
    """Whether a posterior with these stored facts has. One that had no replicates is judged by its chains alone."""
    return settings.has_converged(facts["min_ess"], facts["max_rhat"], facts.get("replicates_agree", True))


def posterior_warnings(task: Task, store: Store, study: Study) -> Iterator[str]:
    """That it did not converge, and that its draws pass near a pole without the safeguard."""
    facts, settings, forecaster = store.facts(task.address), study.estimation(task.model), study.forecasters[task.model]
    if not has_converged(facts, settings):
        sampler = forecaster.for_estimation(settings)[1].sampler
        yield f"the {task.label} did not converge: {_symptoms(facts, settings)}. {_remedy(facts, sampler)}"
    economy = forecaster.structural_model
    is_unguarded = economy is not None and getattr(economy.expectations, "projection", None) in ("none", "skip")
    if is_unguarded and (facts.get("pole_share", 0) > 0 or facts.get("pole_hits", 0) > 0):
        yield (
            f"the {task.label} passes near a pole of the law of motion, in {facts['pole_share']:.1%} of its draws"
            f"{' and at its mode' if facts['pole_hits'] else ''}. Its fit and forecasts may rest on that accident. "
            "Remove `expectations.projection`, so that the safeguard acts."
        )


def _symptoms(facts: Mapping[str, Any], settings: Estimation) -> str:
    text = (
        f"effective sample size {facts['min_ess']:.0f} (wanted {settings.ess}), "
        f"R-hat {facts['max_rhat']:.3f} (limit {RHAT_LIMIT})"
    )
    if facts.get("replicates_agree", True):
        return text
    return (
        f"{text}, and its two replicates differ by {facts['log_ml_gap']:.2f} in the log marginal likelihood and by "
        f"{facts['share_gap']:.2f} in a mode's share"
    )


def _remedy(facts: Mapping[str, Any], sampler: str) -> str:
    remedy = f"Raise estimation.{'draws' if sampler == 'rwm' else 'max_evaluations'}, or tighten the priors."
    if facts.get("skip_share", 0) > 0:
        remedy += " Skipped updates make its likelihood jump; `expectations.projection: shrink` does not."
    return remedy
