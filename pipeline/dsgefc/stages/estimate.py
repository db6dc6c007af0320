"""Posteriors on the scheduled vintages."""

from collections.abc import Iterator, Sequence

import pandas as pd

from dsgefc.estimation.settings import RHAT_LIMIT
from dsgefc.execution.task import Task, plan_task
from dsgefc.forecasters.estimating import Estimating
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.study import Study


class Posteriors:
    """The tasks that estimate, each planned once."""

    def __init__(self, design: Design) -> None:
        self._design, self._tasks = design, dict[tuple[str, int], Task]()

    def selected(self) -> list[Task]:
        """Those behind the selected models and origins."""
        design = self._design
        models = [model for model in design.models if design.study.forecasters[model].needs.posterior]
        return [self.behind(model, vintage) for model in models for vintage in design.estimated(model)]

    def behind(self, model: str, origin: int) -> Task:
        """The one that a model's schedule gives to an origin."""
        design, study = self._design, self._design.study
        vintage = design.estimated_on(model, origin)
        if (model, vintage) not in self._tasks:
            stated = study.estimation(model)
            # The schedule chooses the vintages, and is no input of any one of them.
            forecaster, settings = study.forecasters[model].for_estimation(stated.model_copy(update={"schedule": "q1"}))
            work = Estimating(forecaster, design.sample(model, vintage, True), vintage, settings, study.settings.seed)
            self._tasks[model, vintage] = plan_task(work, model, vintage, (), forecaster.algorithm(), estimation=stated)
        return self._tasks[model, vintage]


def review(design: Design, tasks: Sequence[Task]) -> Iterator[str]:
    """Warnings about the models that are about to be estimated. Raises InputError for one that cannot be."""
    for model, vintage in {task.model: task.vintage for task in tasks if task.address.kind == "posterior"}.items():
        with design.study.blaming("models", model):
            warnings = design.study.forecasters[model].review(design.sample(model, vintage, for_estimation=True))
        yield from (f"model '{model}': {warning}" for warning in warnings)


def convergence_warning(task: Task, store: Store, study: Study) -> str | None:
    """What to tell the user of a stored posterior, unless it converged."""
    facts, settings = store.facts(task.address), study.estimation(task.model)
    if settings.has_converged(facts["min_ess"], facts["max_rhat"]):
        return None
    sampler = study.forecasters[task.model].for_estimation(settings)[1].sampler
    remedy = "estimation.draws" if sampler == "rwm" else "estimation.max_evaluations"
    return (
        f"the {task.label} did not converge: effective sample size {facts['min_ess']:.0f} (wanted {settings.ess}), "
        f"R-hat {facts['max_rhat']:.3f} (limit {RHAT_LIMIT}). Raise {remedy}, or tighten the priors."
    )


def posterior_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    """The parts of `fit` and `posterior`."""
    fits, summaries = [], []
    for task in tasks:
        facts = store.facts(task.address)
        labels = {
            "model": task.model,
            "vintage": task.vintage,
            "real_time": design.is_real_time(task.model, task.vintage, True),
        }
        converged = design.study.estimation(task.model).has_converged(facts["min_ess"], facts["max_rhat"])
        counts = facts["rejections"]
        reasons = "; ".join(f"{count}: {reason}" for reason, count in counts.items())
        fits.append(facts | labels | {"converged": converged, "rejected": sum(counts.values()), "rejections": reasons})
        summaries.append(store.table(task.address, "summary").assign(**labels))
    return {"fit": [pd.DataFrame(fits)], "posterior": summaries}
