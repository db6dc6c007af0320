"""A study file with its models loaded."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dsgefc import bundled
from dsgefc.errors import InputError, suggest
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.dsge.forecaster import DsgeForecaster
from dsgefc.forecasters.dsge_var.forecaster import DsgeVarForecaster
from dsgefc.forecasting.forecaster import Estimable, Forecaster
from dsgefc.model.model import Model
from dsgefc.study import forecasters as build
from dsgefc.study.study_file import BenchmarkEntry, ImportedEntry, ModelEntry, PoolEntry, StudyFile
from dsgefc.yamlfile import Document, read_document


@dataclass(frozen=True)
class Study:
    document: Document
    settings: StudyFile
    data_folder: Path | None = None
    forecasters: Mapping[str, Forecaster] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.document.path.stem

    @property
    def folder(self) -> Path:
        return self.document.path.parent

    @property
    def baseline(self) -> str:
        return self.settings.evaluation.baseline or next(iter(self.forecasters))

    @property
    def variables(self) -> list[str]:
        """Every column of the data that some model forecasts."""
        return list(dict.fromkeys(name for forecaster in self.forecasters.values() for name in forecaster.variables))

    def estimable(self, model: str) -> Estimable | None:
        """Pools and other people's forecasts are not."""
        forecaster = self.forecasters[model]
        return forecaster if isinstance(forecaster, Estimable) else None

    def dsge_models(self) -> list[Model]:
        forecasters = (x.dsge if isinstance(x, DsgeVarForecaster) else x for x in self.forecasters.values())
        return [each.model for each in forecasters if isinstance(each, DsgeForecaster)]

    def estimation(self, model: str) -> Estimation:
        own = getattr(self.settings.models[model], "estimation", Estimation())
        return self.settings.estimation.model_copy(update=own.model_dump(exclude_unset=True))

    def scenario_models(self, name: str) -> list[str]:
        """By default, all that are estimated and observe what it gives."""
        scenario = self.settings.scenarios[name]
        able = [model for model in self.forecasters if self.estimable(model)]
        observing = [model for model in able if scenario.paths.keys() <= set(self.forecasters[model].variables)]
        return scenario.models or observing or able

    def with_columns(self, columns: Sequence[str]) -> "Study":
        """Benchmarks that nothing else gave variables forecast all of the data's."""
        return self if all(each.variables for each in self.forecasters.values()) else _with_forecasters(self, columns)

    @contextmanager
    def blaming(self, *keys: str) -> Iterator[None]:
        """Adds the study's line and key to any error about its input."""
        try:
            yield
        except InputError as error:
            raise self.document.error(keys, str(error)) from None


def load_study(name: str | Path, overrides: Mapping[str, Any] | None = None, data_folder: Path | None = None) -> Study:
    """From a file or a bundled study's name. `overrides` maps key paths such as `origins.last` to values."""
    document = read_document(bundled.locate("study", name))
    for key_path, value in (overrides or {}).items():
        document.set(key_path, value)
    return _with_forecasters(Study(document, document.validate(StudyFile), data_folder), ())


def _with_forecasters(study: Study, columns: Sequence[str]) -> Study:
    entries, built = study.settings.models, dict[str, Forecaster]()
    for model, entry in entries.items():
        with study.blaming("models", model):
            if isinstance(entry, ModelEntry):
                built[model] = build.dsge_forecaster(entry, study.folder)
    usual = replace(study, forecasters=built).variables or study.settings.evaluation.variables or columns
    for model, entry in entries.items():
        with study.blaming("models", model):
            if isinstance(entry, BenchmarkEntry):
                built[model] = build.benchmark_forecaster(entry, usual)
            elif isinstance(entry, ImportedEntry):
                built[model] = build.imported_forecaster(entry, usual, study.folder, study.data_folder)
    singles = dict(built)
    for model, entry in entries.items():
        with study.blaming("models", model):
            if isinstance(entry, PoolEntry):
                built[model] = build.pool_forecaster(entry, singles)
    study = replace(study, forecasters={model: built[model] for model in entries})
    for keys, names, kind, known in _references(study) if all(x.variables for x in built.values()) else ():
        for used in names or ():
            if used not in known:
                raise study.document.error(keys, f"'{used}' is not among the {kind}. {suggest(used, known)}")
    return study


def _references(study: Study) -> Iterator[tuple[tuple[str, ...], Sequence[str] | None, str, Sequence[str]]]:
    settings, models, variables = study.settings, list(study.forecasters), study.variables
    estimated, joint = [x for x in models if study.estimable(x)], [x for own in settings.evaluation.joint for x in own]
    yield ("evaluation", "baseline"), [study.baseline], "models", models
    yield ("evaluation", "variables"), settings.evaluation.variables, "observables", variables
    yield ("evaluation", "joint"), joint, "observables", variables
    yield ("forecast", "growth"), settings.forecast.growth, "observables", variables
    yield ("sample", "missing"), [name for name in settings.sample.missing if name], "observables", variables
    for name, scenario in settings.scenarios.items():
        yield ("scenarios", name, "models"), scenario.models, "models that can be conditioned", estimated
        for model in study.scenario_models(name):
            observed = study.forecasters[model].variables
            yield ("scenarios", name, "paths"), list(scenario.paths), f"observables of '{model}'", observed
    structural = {name: each.model for name, each in study.forecasters.items() if isinstance(each, DsgeForecaster)}
    own = list(dict.fromkeys(name for model in structural.values() for name in model.variables))
    yield ("analysis", "variables"), settings.analysis.variables, "models' variables", own
    yield ("simulation", "parameters"), list(filter(None, [settings.simulation.parameters])), "models", estimated
    if projections := settings.analysis.local_projections:
        keys, shocks = ("analysis", "local_projections"), [x for model in structural.values() for x in model.shocks]
        yield (*keys, "shock"), [projections.shock], "models' shocks", list(dict.fromkeys(shocks))
        yield (*keys, "normalise"), [projections.normalise or variables[0]], "observables", variables
