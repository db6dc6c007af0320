"""A study file with its forecasters set up, and the checks that its keys and forecasters fit together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.base import bundled
from dsgefc.base.yamlfile import Document
from dsgefc.data.files.formats import read_grid
from dsgefc.data.readers import on_fitting_sheet, plain
from dsgefc.data.recipe import Recipe, load_recipe
from dsgefc.errors import InputError, suggest
from dsgefc.estimation.settings import Estimation
from dsgefc.forecasters.forecaster import Context, Forecaster
from dsgefc.forecasters.kinds import kind_of
from dsgefc.forecasting.assumed_paths import Curve, CurveFile
from dsgefc.forecasting.layers import UNCONDITIONAL, Issued, layers_of
from dsgefc.forecasting.measures import misspelt_measure, split_measure
from dsgefc.forecasting.scenario import MergedScenario, merged
from dsgefc.study.curves import read_curve
from dsgefc.study.documents import StudySource, study_document
from dsgefc.study.issuing import entries_under, ranked, require_issuable, why_not
from dsgefc.study.study_file import StudyFile


@dataclass(frozen=True)
class Study:
    """The checked settings, the file for errors to point into, and a forecaster for each entry under `models`."""

    document: Document
    settings: StudyFile
    data_folder: Path | None = None
    forecasters: Mapping[str, Forecaster] = field(default_factory=dict)
    downloads: Path | None = None

    @property
    def name(self) -> str:
        """The name of the study's file, without its suffix."""
        return self.document.path.stem

    @property
    def folder(self) -> Path:
        """The folder to which the study's paths are relative."""
        return self.document.path.parent

    @property
    def baseline(self) -> str:
        """The model that the others are compared with."""
        return self.settings.evaluation.baseline or next(iter(self.forecasters))

    @property
    def variables(self) -> list[str]:
        """Every column of the data that some model forecasts."""
        return list(dict.fromkeys(name for forecaster in self.forecasters.values() for name in forecaster.variables))

    @cached_property
    def scenarios(self) -> dict[str, MergedScenario]:
        """Each scenario with its bases laid under it, in the study's order. Raises InputError if they do not fit."""
        own, chains, scenarios = self.settings.scenarios, {}, {}
        if UNCONDITIONAL in own:
            raise self.document.error(("scenarios", UNCONDITIONAL), "is the name of a model's own forecast. Rename it.")
        # A missing base is the fault of the layer that names it, so such layers come first.
        for name in sorted(own, key=lambda name: own[name].base in own):
            try:
                chains[name] = self.layers(name)
            except ValueError as problem:
                raise self.document.error(("scenarios", name, "base"), str(problem)) from None
        # From the lowest layers up, so that a fault is blamed on the layer that has it.
        for name in sorted(own, key=lambda name: len(chains[name])):
            try:
                scenarios[name] = merged({layer: own[layer] for layer in chains[name]})
            except ValueError as problem:
                raise self.document.error(("scenarios", name), str(problem)) from None
        return {name: scenarios[name] for name in own}

    def layers(self, scenario: str) -> tuple[str, ...]:
        """Return a scenario's bases from the lowest up, and then the scenario. Raises ValueError if they do not end."""
        return layers_of(scenario, {name: own.base for name, own in self.settings.scenarios.items()})

    def base_of(self, scenario: str) -> str:
        """Return the scenario from which another one's differences are taken, which may be UNCONDITIONAL."""
        return (UNCONDITIONAL, *self.layers(scenario))[-2]

    def followers(self, scenario: str) -> list[str]:
        """Return the entries that forecast a scenario, and so each of its bases too."""
        able = [entries_under(self.scenarios[layer], self.forecasters) for layer in self.layers(scenario)]
        return [model for model in able[-1] if all(model in each for each in able)]

    @cached_property
    def issued(self) -> Issued:
        """The study's own forecast. It does not depend on which models a run selects."""
        model, scenario = self.settings.issued.model, self.settings.issued.scenario
        candidates = list(self.forecasters) if scenario is None else self.followers(scenario)
        model = model or ranked(candidates, self.forecasters)[0]
        return Issued(model) if scenario is None else Issued(model, scenario, self.layers(scenario))

    def named_measures(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Yield the place and the key of each measure that an event, a target or a scenario's path names."""
        yield from ((("events", name, "measure"), event.key) for name, event in self.settings.events.items())
        yield from ((("targets", key), key) for key in self.settings.targets)
        for name, scenario in self.settings.scenarios.items():
            yield from ((("scenarios", name, "paths", key), key) for key in scenario.paths)

    @cached_property
    def recipe(self) -> Recipe | None:
        """The study's recipe, or None if it names a single data file instead."""
        if self.settings.data.recipe is None:
            return None
        with self.blaming("data", "recipe"):
            path = bundled.locate("recipe", self.settings.data.recipe, self.folder)
            if path.resolve() == self.document.path.resolve():  # a study may have the name of its bundled recipe
                path = bundled.locate("recipe", path.stem, bundled.folder("recipe"))
        return load_recipe(path)

    def curve_files(self) -> dict[tuple[str, str], Path]:
        """Return the files from which scenarios take paths, by the scenario and the path's name."""
        return {
            (name, key): self.folder / Path(path.file).expanduser()
            for name, scenario in self.settings.scenarios.items()
            for key, path in scenario.paths.items()
            if isinstance(path, CurveFile | Curve)
        }

    def estimation(self, model: str) -> Estimation:
        """Return the study's `estimation`, with a model's own keys in place. Raises InputError if they do not fit."""
        own = self.settings.models[model].estimation
        if own is None:
            return self.settings.estimation
        keys = self.settings.estimation.model_dump() | own.model_dump(exclude_unset=True)
        return self.document.validate(Estimation, keys, ("models", model, "estimation"))

    def shock_series(self) -> pd.Series | None:
        """Read the shock series of the local projections, by quarter, if there is one. Monthly values are summed."""
        settings = self.settings.analysis.local_projections
        if settings is None:
            return None
        with self.blaming("analysis", "local_projections"):
            grid = on_fitting_sheet(read_grid(self.folder / settings.file), [settings.column])
            release = plain.read(grid, settings.column).undated
            if release is None:
                raise InputError(f"{settings.file}: has release dates. Keep one row per month or quarter.")
        return pd.Series(release.values).groupby(release.months // 3).sum()

    def with_columns(self, columns: Sequence[str]) -> "Study":
        """Return the study once the data's columns are known. Entries that have no variables yet forecast them all."""
        return self if all(each.variables for each in self.forecasters.values()) else with_forecasters(self, columns)

    @contextmanager
    def blaming(self, *keys: str) -> Iterator[None]:
        """Add the study's line and these keys to any InputError raised inside the block."""
        try:
            yield
        except InputError as error:
            raise self.document.error(keys, str(error)) from None


def load_study(name: str | Path, overrides: Mapping[str, Any] | None = None, data_folder: Path | None = None) -> Study:
    """Read a study file, a bundled one or the one that a Dynare file implies. `overrides` maps key paths to values."""
    return with_forecasters(read_study(name, overrides, data_folder))


def read_study(name: StudySource, overrides: Mapping[str, Any] | None = None, data_folder: Path | None = None) -> Study:
    """As `load_study`, but without forecasters, and so without reading any file that they name."""
    document = study_document(name, overrides or {}, data_folder)
    return Study(document, document.validate(StudyFile), data_folder)


def with_forecasters(study: Study, columns: Sequence[str] = ()) -> Study:
    """Return the study with its forecasters set up and checked. `columns` are the data's, once they are known."""
    study = _with_curves(study)
    entries = study.settings.models
    # First come the entries that bring their own variables, then those that take these over, and last the pools.
    steps = {name: 2 if entry.members() else 0 if entry.has_own_variables else 1 for name, entry in entries.items()}
    built: dict[str, Forecaster] = {}
    for step in range(3):
        observed = dict.fromkeys(x for each in built.values() for x in each.variables if x not in each.auxiliary)
        usual = list(observed) or study.settings.evaluation.variables or columns
        growth = study.settings.forecast.growth
        context = Context(study.folder, study.data_folder, usual, dict(built), growth, study.downloads)
        built |= {model: _forecaster(study, model, context) for model in entries if steps[model] == step}
    study = replace(study, forecasters={model: built[model] for model in entries})
    if all(forecaster.variables for forecaster in built.values()):
        _require_known_names(study)
        _require_followers(study)
    for model, entry in entries.items():
        for signal in entry.informed_by():
            with study.blaming("models", model, "signals"):
                _require_signal(study, model, signal)
    return study


def _with_curves(study: Study) -> Study:
    """Return the study with the numbers of each path's file in its settings, and so in every key that holds those."""
    scenarios = {}
    for name, scenario in study.settings.scenarios.items():
        paths = dict(scenario.paths)
        for key, path in paths.items():
            if isinstance(path, CurveFile):
                with study.blaming("scenarios", name, "paths", key):
                    paths[key] = read_curve(study.folder, path.file, key)
        scenarios[name] = scenario.model_copy(update={"paths": paths})
    return replace(study, settings=study.settings.model_copy(update={"scenarios": scenarios}))


def _require_followers(study: Study) -> None:
    """Raise InputError unless some entry can follow each scenario, and the issued model the issued scenario."""
    forecasters, issue = study.forecasters, study.settings.issued
    for name, scenario in study.scenarios.items():
        for model in scenario.models or entries_under(scenario, forecasters):
            if why := why_not(scenario, model, forecasters):
                raise study.document.error(("scenarios", name), f"'{model}' cannot follow it: {why}")
    for name, scenario in study.scenarios.items():
        able = study.followers(name)
        lacking = [model for model in scenario.models or () if model not in able]
        if lacking or not able:
            who = f"'{lacking[0]}' does not forecast" if lacking else "none of its models forecasts"
            message = f"{who} its base '{study.base_of(name)}'. Give the two the same `models`."
            raise study.document.error(("scenarios", name), message)
    if issue.scenario is None:
        return
    with study.blaming("issued"):
        require_issuable(issue.scenario, study.scenarios)
        if issue.model is not None and issue.model not in study.followers(issue.scenario):
            why = why_not(study.scenarios[issue.scenario], issue.model, forecasters) or "add it to `models` there."
            raise InputError(f"'{issue.model}' does not forecast the scenario '{issue.scenario}': {why}")


def _require_signal(study: Study, model: str, signal: str) -> None:
    entries, others = study.settings.models, [name for name in study.forecasters if name != model]
    if signal not in others:
        raise InputError(f"'{signal}' is not among the other models. {suggest(signal, others)}")
    if name := next((x for x in (signal, *entries[signal].members()) if entries[x].informed_by()), None):
        raise InputError(f"'{signal}' rests on the signals of '{name}', and signals do not chain. Name their sources.")
    theirs = set(study.forecasters[signal].variables)
    if theirs and theirs.isdisjoint(study.forecasters[model].variables):
        raise InputError(f"'{signal}' forecasts nothing that this model observes. Map its `variables` to the model's.")


def _forecaster(study: Study, model: str, context: Context) -> Forecaster:
    entry, kind = study.settings.models[model], kind_of(study.document.content["models"][model])
    with study.blaming("models", model):
        # These two keys concern only its estimation and its adjustment, so they stay out of the keys of other work.
        forecaster = kind.from_settings(entry.model_copy(update={"estimation": None, "recalibrate": False}), context)
        try:
            forecaster.fingerprint  # noqa: B018 (what cannot be hashed is refused now, and by name)
        except TypeError as problem:
            raise InputError(f"{kind.__name__} holds something that cannot be hashed: {problem}") from None
    if entry.estimation and not forecaster.needs.posterior:
        raise study.document.error(("models", model, "estimation"), "this forecaster is not estimated. Remove the key.")
    if entry.recalibrate and not forecaster.has_densities:
        message = "this forecaster has no densities to rescale. Give it an sd or quantiles, or remove the key."
        raise study.document.error(("models", model, "recalibrate"), message)
    study.estimation(model)  # checks the entry's own keys
    return forecaster


def _require_known_names(study: Study) -> None:
    """Raise InputError for a key that names a model, a variable or a shock which the study does not have."""

    def require(key: Sequence[str], names: Iterable[str | None] | None, kind: str, known: Sequence[str]) -> None:
        for name in names or ():
            if name is not None and name not in known:
                raise study.document.error(tuple(key), f"'{name}' is not among the {kind}. {suggest(name, known)}")

    settings, forecasters, observables = study.settings, study.forecasters, study.variables
    structural = [each.structural_model.model for each in forecasters.values() if each.structural_model]
    variables = list(dict.fromkeys(name for model in structural for name in model.variables))
    shocks = list(dict.fromkeys(name for model in structural for name in model.shocks))
    parameters = [name for each in forecasters.values() for name in each.priors]
    estimated = [name for name, each in forecasters.items() if each.needs.posterior]
    measurable = list(dict.fromkeys([*observables, *variables]))

    require(["evaluation", "baseline"], [study.baseline], "models", list(forecasters))
    require(["evaluation", "variables"], settings.evaluation.variables, "observables", observables)
    for group in settings.evaluation.joint:
        require(["evaluation", "joint"], group, "observables", observables)
    require(["forecast", "growth"], settings.forecast.growth, "observables or the models' variables", measurable)
    require(["sample", "missing"], filter(None, settings.sample.missing), "observables", observables)
    for name, scenario in settings.scenarios.items():
        require(["scenarios", name, "models"], scenario.models, "models", list(forecasters))
    require(["issued", "model"], [settings.issued.model], "models", list(forecasters))
    for place, key in study.named_measures():
        variable, _ = split_measure(key)
        place = (*place[:2], "variable") if place[0] == "events" else place
        if problem := misspelt_measure(variable, measurable):
            raise study.document.error(place, problem)
        require(place, [variable], "observables or the models' variables", measurable)
    require(["analysis", "variables"], settings.analysis.variables, "models' variables", variables)
    for name, group in settings.shock_groups.items():
        require(["shock_groups", name], group, "models' shocks", shocks)
    named = list(dict.fromkeys([*observables, *variables, *shocks, *parameters]))
    require(["labels"], settings.labels, "variables, shocks and estimated parameters", named)
    if isinstance(settings.annual_rates, list):
        require(["annual_rates"], settings.annual_rates, "variables", [*observables, *variables])
    require(["simulation", "parameters"], [settings.simulation.parameters or None], "models", estimated)
    if series := settings.analysis.local_projections:
        require(["analysis", "local_projections", "shock"], [series.shock], "models' shocks", shocks)
        require(["analysis", "local_projections", "normalise"], [series.normalise], "observables", observables)
