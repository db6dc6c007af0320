"""Models without data: the entries of a study, or one Dynare file, for `analyse` and `simulate`."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.base import bundled
from dsgefc.base.yamlfile import Document
from dsgefc.errors import InputError, suggest
from dsgefc.forecasters.forecaster import Context, Forecaster, ForecasterSettings
from dsgefc.forecasters.kinds import kind_of, read_entry
from dsgefc.forecasters.structural import StructuralModel
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.order import read_in_order, refusing_deep_nesting
from dsgefc.model.dynare.stoch_simul import StochSimul, read_stoch_simul
from dsgefc.study.documents import StudySource, study_document
from dsgefc.study.from_model import bare_study, entry_name, is_model_file
from dsgefc.study.labels import label_table
from dsgefc.study.study import Study
from dsgefc.study.study_file import StudyFile

# The keys of a study that mean something without data.
KEYS = ("title", "description", "seed", "models", "labels", "annual_rates", "analysis", "simulation", "accept")
_MOST_CALIBRATIONS = 12  # as many as the figures have colours


@dataclass(frozen=True)
class ModelAlone:
    """One entry's model, with its file."""

    forecaster: Forecaster
    economy: StructuralModel
    file: ModFile
    is_observed: bool  # if not, its first variable stands in for an observable

    @property
    def variables(self) -> list[str]:
        """The variables that the file declares."""
        return self.file.declared("var")


@dataclass(frozen=True)
class StudyWithoutData:
    """The keys of a study that need no data, and its models by name."""

    document: Document
    settings: StudyFile
    models: Mapping[str, ModelAlone]

    def asked_of(self, name: str) -> StochSimul:
        """Return what to compute for a model: what its `stoch_simul` asks for, unless the study says otherwise."""
        model, analysis = self.models[name], self.settings.analysis
        own = read_stoch_simul(model.file)
        listed = [x for x in analysis.variables if x in model.variables] if analysis.variables else own.variables
        horizon = analysis.horizon if "horizon" in analysis.model_fields_set else own.horizon
        return StochSimul(horizon, own.lags, own.hp_filter, tuple(listed or model.variables), own.shocks, own.notes)

    def label_table(self) -> pd.DataFrame:
        """Return the table `labels`, from the study and the model files."""
        forecasters = {name: model.forecaster for name, model in self.models.items()}
        return label_table(Study(self.document, self.settings, forecasters=forecasters))

    def warnings(self) -> Iterator[str]:
        """Yield the files' notes. Raises InputError for a departure from a file that the study does not accept."""
        for model in self.models.values():
            for departure in model.forecaster.departures:
                if departure.name not in self.settings.accept:
                    raise InputError(departure.refusal)
                yield departure.message
            yield from model.economy.model.notes


def read_without_data(source: StudySource, overrides: Mapping[str, Any]) -> tuple[Document, bool]:
    """Return a study's keys, and whether it names data or has any key that needs them. No data file is opened."""
    if isinstance(source, Mapping) or not is_model_file(source):
        document = study_document(source, overrides, None)
        return document, not document.content.keys() <= set(KEYS)
    path = bundled.locate("model", source)
    document = bare_study(path, overrides)
    if not document.content.keys() <= set(KEYS):
        return document, True
    entry = _settings(document).models.get(entry_name(path))
    return document, entry is not None and "datafile" in _read(entry, path.parent).options


def study_without_data(
    document: Document, selected: Sequence[str], compare: Mapping[str, Sequence[float]]
) -> StudyWithoutData:
    """Return a study's model files, or the `selected` ones, with an entry for each combination of values to `compare`.

    Raises InputError if a key or a model is wrong, or if an entry cannot do without data.
    """
    settings = _settings(document)
    entries = {name: entry for name, entry in document.content["models"].items() if "file" in entry}
    for name in selected:
        if name not in entries:
            raise InputError(f"--model: {document.path} has no model file '{name}'. {suggest(name, entries)}")
    if not entries:
        raise document.error(("models",), "only a model file can be analysed without data, and there is none. Add one.")
    models = {}
    for name in selected or entries:
        for title, entry in _calibrations(name, entries[name], compare, len(selected or entries) > 1):
            with Study(document, settings).blaming("models", name):
                models[title] = model_alone(entry, document.path.parent)
    known = [variable for model in models.values() for variable in model.variables]
    for name in settings.analysis.variables:
        if name not in known:
            message = f"'{name}' is not among the models' variables. {suggest(name, known)}"
            raise document.error(("analysis", "variables"), message)
    return StudyWithoutData(document, settings, models)


def model_alone(entry: Mapping[str, Any], folder: Path) -> ModelAlone:
    """Read the model of an entry whose keys are right. Raises InputError if it is wrong, or cannot do without data."""
    settings = read_entry(entry)
    for key in ("drift", "anchors", "dsge_var"):
        if entry.get(key):
            raise InputError(f"`{key}` takes its scale from data, and there are none. Leave the key or the entry out.")
    file = _read(settings, folder)
    is_observed = bool(entry.get("observables") or file.lists["varobs"])
    if not is_observed:
        settings = settings.model_copy(update={"observables": {name: name for name in file.declared("var")[:1]}})
    forecaster = kind_of(entry).from_settings(settings, Context(folder, None, (), {}))
    economy = forecaster.structural_model
    assert economy is not None
    if economy.expectations.fixes_initial_beliefs:
        raise InputError("its initial beliefs are estimated from data in a study. Choose other initial beliefs.")
    return ModelAlone(forecaster, economy, file, is_observed)


def _settings(document: Document) -> StudyFile:
    """Check the `KEYS`. The name of a data file is required there, and is never used here."""
    content = {key: value for key, value in document.content.items() if key in KEYS}
    return document.validate(StudyFile, content | {"data": {"file": "none"}})


def _read(settings: ForecasterSettings, folder: Path) -> ModFile:
    keys = dict(settings)
    path = bundled.locate("model", keys["file"], folder)
    with refusing_deep_nesting(path):
        return read_in_order(path, keys["define"], keys["calibrate"])


def _calibrations(
    name: str, entry: Mapping[str, Any], compare: Mapping[str, Sequence[float]], has_rivals: bool
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield a name and an entry for each combination of the values to compare."""
    try:
        lists = [np.ravel(values).astype(float).tolist() for values in compare.values()]
    except (ValueError, TypeError):
        lists = [[math.nan]]
    if not all(map(math.isfinite, itertools.chain(*lists))):
        raise InputError("--compare: needs numbers for each parameter. Write it like --compare phi_pi=1.5,2.5.")
    combinations = list(itertools.islice(itertools.product(*lists), _MOST_CALIBRATIONS + 1))
    if not 1 <= len(combinations) <= _MOST_CALIBRATIONS:
        raise InputError(f"--compare: needs 1 to {_MOST_CALIBRATIONS} combinations of values. Change the lists.")
    for combination in combinations:
        values = dict(zip(compare, combination, strict=True))
        words = [f"{parameter} = {value:.12g}" for parameter, value in values.items()]
        title = ", ".join([name, *words] if has_rivals or not words else words)
        priors = {key: prior for key, prior in entry.get("priors", {}).items() if key not in values}
        yield title, {**entry, "calibrate": {**entry.get("calibrate", {}), **values}, "priors": priors}
