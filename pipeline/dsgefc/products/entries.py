"""What a plan would issue for one model from one vintage, in the terms by which the record compares forecasts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dsgefc.base.hashing import digest, fingerprint
from dsgefc.products.forecasts import Forecasts
from dsgefc.products.product import Planner, Task
from dsgefc.products.scenarios import Scenarios
from dsgefc.study.study import Study


@dataclass(frozen=True)
class Entry:
    """A model's own forecast, and the layers of assumptions that lead from it to the issued scenario."""

    own: Task
    layers: Mapping[str, Task]  # by name, the lowest first; empty if the model does not follow the issued scenario
    is_issued: bool  # whether its last layer, or else its own forecast, is the forecast that the study issues

    @property
    def key(self) -> str:
        """The key of the model's own forecast."""
        return self.own.address.key

    @property
    def layers_hash(self) -> str:
        """Changes with any layer's name or numbers."""
        return hash_of_scenarios(self.layers.values())


def entry_of(planner: Planner, model: str, origin: int) -> Entry | None:
    """Return the entry of a model from an origin that scenarios start from, or None if it has no forecast there."""
    study = planner.design.study
    if (own := planner[Forecasts].of(model, origin)) is None:
        return None
    names = study.issued.layers
    layers = {}
    if names and model in study.followers(study.issued.scenario):
        layers = {name: task for name in names if (task := planner[Scenarios].of(name, model, origin))}
    is_whole = len(layers) == len(names)
    return Entry(own, layers if is_whole else {}, is_whole and model == study.issued.model)


def hash_of_scenarios(tasks: Iterable[Task]) -> str:
    """Return a hash of the names and the keys of these scenarios' forecasts, or "" if there are none."""
    named = [(task.name, task.address.key) for task in tasks]
    return digest(named) if named else ""


def method_of(study: Study, model: str) -> str:
    """Return a hash of all that decides an entry's forecasts beside the data, so that a change to it can be named."""
    settings, entry, forecaster = study.settings, study.settings.models[model], study.forecasters[model]
    others = [method_of(study, name) for name in (*entry.members(), *entry.informed_by())]
    # A file of forecasts grows by a round each time, which is no change of method.
    own = [forecaster, study.estimation(model)] if forecaster.needs.data or forecaster.needs.members else []
    return fingerprint(
        [entry.recalibrate, own, others, forecaster.algorithm(), settings.sample, settings.forecast, settings.seed]
    )
