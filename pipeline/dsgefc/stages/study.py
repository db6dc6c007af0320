"""A study file with its models loaded."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dsgefc import bundled
from dsgefc.errors import InputError, suggest
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasting.dsge import DsgeForecaster
from dsgefc.forecasting.dsge_var import DsgeVarForecaster
from dsgefc.forecasting.forecaster import Forecaster
from dsgefc.model.load import load_model
from dsgefc.stages.study_file import ModelEntry, StudyFile
from dsgefc.yamlfile import Document, read_document


@dataclass(frozen=True)
class Study:
    document: Document
    settings: StudyFile
    forecasters: Mapping[str, Forecaster]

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

    def estimation(self, model: str) -> Estimation:
        own = self.settings.models[model].estimation
        return self.settings.estimation.model_copy(update=own.model_dump(exclude_unset=True))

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
    forecasters: dict[str, Forecaster] = {}
    study = Study(document, document.validate(StudyFile), forecasters)
    for model, entry in study.settings.models.items():
        with study.blaming("models", model):
            forecasters[model] = _forecaster(entry, study.folder)
    for keys, names, kind, known in _references(study):
        for used in names or ():
            if used not in known:
                raise document.error(keys, f"'{used}' is not among the {kind}. {suggest(used, known)}")
    return study


def _forecaster(entry: ModelEntry, folder: Path) -> Forecaster:
    model = load_model(
        bundled.locate("model", entry.file, folder),
        entry.define,
        entry.calibrate,
        {name: prior.prior() for name, prior in entry.priors.items()},
        None if entry.observables is None else list(entry.observables),
        entry.expectations.parameter_names() + (entry.dsge_var.parameter_names() if entry.dsge_var else []),
    )
    columns = tuple(entry.observables.values()) if entry.observables else model.observables
    if not columns:
        raise InputError(f"{model.path} observes nothing. Add a varobs statement, or `observables` to the study.")
    if len(set(columns)) < len(columns):
        raise InputError("`observables` maps two variables to one column of the data. Give each its own.")
    forecaster = DsgeForecaster(entry.expectations.extend(model), entry.expectations, columns)
    return DsgeVarForecaster(forecaster, entry.dsge_var) if entry.dsge_var else forecaster


def _references(study: Study) -> Iterator[tuple[tuple[str, ...], Sequence[str] | None, str, Sequence[str]]]:
    settings, models, variables = study.settings, list(study.forecasters), study.variables
    yield ("evaluation", "baseline"), [study.baseline], "models", models
    yield ("evaluation", "variables"), settings.evaluation.variables, "observables", variables
    yield (
        ("evaluation", "joint"),
        [name for group in settings.evaluation.joint for name in group],
        "observables",
        variables,
    )
    yield ("forecast", "growth"), settings.forecast.growth, "observables", variables
    for name, scenario in settings.scenarios.items():
        yield ("scenarios", name, "models"), scenario.models, "models", models
        for model in scenario.models or models:
            observed = study.forecasters[model].variables
            yield ("scenarios", name, "paths"), list(scenario.paths), f"observables of '{model}'", observed
    structural = [each.model for each in study.forecasters.values() if isinstance(each, DsgeForecaster)]
    own = list(dict.fromkeys(name for model in structural for name in model.variables))
    yield ("analysis", "variables"), settings.analysis.variables, "models' variables", own
    yield ("simulation", "parameters"), [settings.simulation.parameters or models[0]], "models", models
    if projections := settings.analysis.local_projections:
        keys, shocks = ("analysis", "local_projections"), [name for model in structural for name in model.shocks]
        yield (*keys, "shock"), [projections.shock], "models' shocks", list(dict.fromkeys(shocks))
        yield (*keys, "normalise"), [projections.normalise or variables[0]], "observables", variables
