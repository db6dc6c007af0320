"""The commands as Python functions. A test runs the example in each docstring, from the root of the checkout."""

import datetime as dt
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd

from dsgefc.base import bundled
from dsgefc.base.yamlfile import Document
from dsgefc.commands.archives.write import write_archive
from dsgefc.commands.check import Findings, check_model
from dsgefc.commands.check_study import StudyFindings, study_findings
from dsgefc.commands.clean import clean_store
from dsgefc.commands.draws import (
    WantedPaths,
    inference_data,
    posterior_draws,
    require_paths,
    save_last_paths,
    simulated_paths,
)
from dsgefc.commands.fetch import Fetched, FetchOptions, fetch_files
from dsgefc.commands.history import issued_forecasts
from dsgefc.commands.init import initialise
from dsgefc.commands.load_model import LoadedModel
from dsgefc.commands.open_results import open_folder
from dsgefc.commands.run import run_stage
from dsgefc.commands.score import score_files
from dsgefc.commands.status import study_status
from dsgefc.commands.without_data import At, Comparison, Parameters, run_without_data
from dsgefc.products import Stage
from dsgefc.runner.results import Results
from dsgefc.runner.run import RunOptions
from dsgefc.runner.setup import Request, Setup, set_up
from dsgefc.store.folder import logging_faults
from dsgefc.study.documents import DICT_STUDY, StudySource, as_written
from dsgefc.study.from_model import entry_name
from dsgefc.study.without_data import study_without_data


@dataclass(frozen=True)
class LoadedStudy:
    """A study that has been read and checked. Every function that takes a study takes this too."""

    path: Path  # The study's file; for a dict, a name that no file has
    overrides: Mapping[str, Any]  # The keys that replace the file's
    name: str  # The file's name without its suffix
    models: list[str]  # The names of its entries under `models`
    variables: list[str]  # The columns of the data that they forecast
    settings: dict[str, Any]  # Its keys as in the file, after the overrides


Study = StudySource | LoadedStudy


class Options(TypedDict, total=False):
    """The keywords that all functions of a study share."""

    out: str | Path | None  # The folder for the results; by default `runs/<study name>`
    data: str | Path | pd.DataFrame | None  # The folder of raw files (by default `DSGEFC_DATA`), or the data themselves
    jobs: int | None  # The number of worker processes; by default the usable cores
    models: Sequence[str]  # Work on these entries alone
    vintages: Sequence[str]  # Work on these origins alone, as in `["2009Q1"]`
    overrides: Mapping[str, Any] | None  # Keys that replace the study's, as in `{"origins.last": "2003Q4"}`
    as_of: str | dt.date | None  # Also forecast from all that was published by this day
    progress: bool  # Show a progress bar, if standard error is a terminal
    warn: Callable[[str], None]  # The function that takes warnings; by default `warnings.warn`
    quiet: bool  # Repeat no warning if there is nothing new to do
    scheduler: str | None  # The address of a Dask scheduler, to use in place of local processes
    base_url: str | None  # The download service's address, if it is not the publisher's own
    timeout: float | None  # The seconds for which a download service may stay silent; by default 300
    retries: int | None  # How often a failed request is repeated; by default 5


def load_study(
    study: StudySource, overrides: Mapping[str, Any] | None = None, data: str | Path | None = None
) -> LoadedStudy:
    """Read and check a study, and return it. Raises InputError if anything in it or in its models is wrong.

    `study` is a YAML file, a Dynare file, the name of a bundled study or a dict of keys. `overrides` replaces keys, and
    `data` is the folder of raw files.

    >>> dsgefc.load_study("demo").models
    ['re', 'al', 'ar']
    """
    request = _request(study, {"data": data, "overrides": overrides})
    loaded = set_up(request).study
    path, content = loaded.document.path.resolve(), loaded.document.content
    own = dict(request.overrides or {})
    return LoadedStudy(path, own, loaded.name, list(loaded.forecasters), loaded.variables, content)


def load_model(
    file: str | Path, *, accept: Sequence[str] = (), warn: Callable[[str], None] = warnings.warn, **keys: Any
) -> LoadedModel:
    """Read the Dynare `file`, and return a model that gives its solution, its responses and its likelihood.

    The `keys` are those of its entry in a study, such as `define`, `calibrate`, `priors`, `observables` and
    `expectations`. `accept` is the study's key of that name, and `warn` takes the warnings.

    >>> model = dsgefc.load_model("examples/economy.mod")
    >>> data = pd.read_csv("examples/euro_area.csv", comment="#", index_col="quarter")
    >>> model.log_likelihood(data, model.prior_draws(100)).shape
    (100,)
    """
    path = bundled.locate("model", file).resolve()
    entry = {"file": str(path), **as_written(keys, file, None)}
    document = Document(path, {"models": {entry_name(path): entry}, "accept": list(_listed(accept))})
    study = study_without_data(document, (), {})
    for warning in study.warnings():
        warn(warning)
    return LoadedModel(study)


def open_results(out: str | Path) -> Results:
    """Return the tables and the figures that earlier runs left in the folder `out`, without computing anything.

    >>> _ = dsgefc.run("examples/economy.mod")
    >>> "forecasts" in dsgefc.open_results("runs/economy")
    True
    """
    return open_folder(Path(out).expanduser())


def run(study: Study, *, fetch: bool = False, **options: Unpack[Options]) -> Results:
    """Estimate, forecast, score and analyse `study`, write its report and workbook, and return all its tables.

    Only what is missing is computed. With `fetch`, the data are downloaded first.

    >>> dsgefc.run("examples/economy.mod").report.as_posix()
    'runs/economy/report.html'
    """
    return _stage(study, "report", options, fetch)


def fetch(study: Study, **options: Unpack[Options]) -> Fetched:
    """Download the raw files and the forecasts of `study` into the folder `data`, or else into `out`/raw.

    The result has that `folder`, the state of each of its `files`, any `failures`, and the files that are still
    `missing`, with `how_to_get` them.

    >>> dsgefc.fetch("demo").missing  # its data are embedded
    []
    """
    setup = set_up(_request(study, options), to_fetch=True)
    with logging_faults(setup.out):
        fetched = fetch_files(setup, _fetch_options(options), options.get("progress", False))
    for warning in fetched.warnings:
        _warn(options)(warning)
    return fetched


def ingest(study: Study, **options: Unpack[Options]) -> Results:
    """Turn the raw files of `study` into vintages, and return the tables `observables`, `data_summary` and `revisions`.

    >>> dsgefc.ingest("examples/economy.mod")["observables"]["vintage"].max()
    '2008Q1'
    """
    return _stage(study, "ingest", options)


def estimate(study: Study, **options: Unpack[Options]) -> Results:
    """Estimate the models of `study` on its scheduled vintages, and return tables such as `fit` and `posterior`.

    >>> dsgefc.estimate("examples/economy.mod")["fit"]["converged"].tolist()
    [True]
    """
    return _stage(study, "estimate", options)


def forecast(
    study: Study,
    *,
    save_paths: bool = False,
    scenarios: Sequence[str] = (),
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> Results:
    """Forecast from every origin of `study`, and return tables such as `forecasts` and `annual_forecasts`.

    With `save_paths`, the last origin's simulated paths are also saved, under `out`/paths: those of the unconditional
    forecast and of the issued scenario, or else those of `scenarios`. They get a further column for each of `measures`,
    as in `paths`. Either list implies `save_paths`.

    >>> forecasts = dsgefc.forecast("examples/economy.mod")["forecasts"]
    >>> forecasts["target"].min(), forecasts["target"].max()
    ('2008Q1', '2010Q4')
    """
    wanted = WantedPaths(_listed(scenarios), _listed(measures))
    if scenarios or measures:
        setup = set_up(_request(study, options))
        require_paths(setup.study, wanted, setup.request.models)
    results = _stage(study, "forecast", options)
    if save_paths or scenarios or measures:
        save_last_paths(set_up(_request(study, options)), wanted, results, _warn(options))
    return results


def evaluate(study: Study, **options: Unpack[Options]) -> Results:
    """Score the forecasts of `study` and test them, and return tables such as `scores`, `summary` and `comparisons`.

    >>> earlier = {"origins.first": "2006Q1", "origins.last": "2006Q2"}
    >>> dsgefc.evaluate("examples/economy.mod", overrides=earlier)["scores"]["vintage"].unique().tolist()
    ['2006Q1', '2006Q2']
    """
    return _stage(study, "evaluate", options)


def analyse(
    study: Study, at: At | None = None, compare: Comparison | None = None, **options: Unpack[Options]
) -> Results:
    """Return the impulse responses, decompositions, predictive checks and beliefs of the models of `study`, as tables.

    With `at` "calibration" or "prior", no data are used, and the tables are those of Dynare's `stoch_simul`. A study
    that names no data is analysed at its calibration. `compare` lists values of parameters, each for a calibration.

    >>> "e_policy" in set(dsgefc.analyse("examples/economy.mod")["impulse_responses"]["shock"])
    True
    >>> dsgefc.analyse("sw07.mod", compare={"r_pi": [1.5, 2.5]})["moments"]["model"].unique().tolist()
    ['r_pi = 1.5', 'r_pi = 2.5']
    """
    return _with_or_without_data(study, "analyse", Parameters(at, compare or {}), options)


def news(study: Study, since: str | None = None, **options: Unpack[Options]) -> Results:
    """Return the table `news`, which says why the last forecasts of `study` differ from those of an earlier round.

    That round is the vintage `since`. By default it is the last one issued, or else the vintage before the last origin.

    >>> dsgefc.news("examples/economy.mod", since="2007Q3")["news"]["since"].unique().tolist()
    ['2007Q3']
    """
    overrides = {**(options.get("overrides") or {}), **({"analysis.news_since": since} if since else {})}
    return _stage(study, "news", {**options, "overrides": overrides})


def score(
    forecasts: str | Path,
    actuals: str | Path,
    *,
    variables: Mapping[str, str] | None = None,
    annualised: bool = False,
    columns: Mapping[str, str] | None = None,
    targets: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, str] | None = None,
    observables: Mapping[str, str] | None = None,
    round: str | None = None,
    evaluation: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> Results:
    """Score the file `forecasts` against the outcomes in the file `actuals`, and return the tables of `evaluate`.

    `variables` maps the outcomes' names to those in the forecasts, and `annualised` says that those are annualised
    percentages. `columns`, `targets`, `sheet`, `where`, `observables` and `round` are the keys of a file of forecasts
    in a study, and `evaluation` is that section of a study. The tables are written only if `out` is given. `warn`
    takes the warnings.

    >>> mine = pd.DataFrame({"vintage": ["2005Q1"], "target": "2005Q2", "variable": "inflation", "mean": 0.5})
    >>> mine.to_csv("mine.csv", index=False)
    >>> dsgefc.score("mine.csv", "examples/euro_area.csv")["scores"]["horizon"].tolist()
    [1]
    """
    keys = {"variables": dict(variables or {}), "units": "annualised" if annualised else "same"}
    more = {"columns": dict(columns or {}), "targets": targets, "sheet": sheet, "round": round}
    more |= {"where": dict(where or {}), "observables": dict(observables or {})}
    folder = None if out is None else Path(out)
    return score_files(Path(forecasts), Path(actuals), {**keys, **more}, evaluation or {}, folder, warn)


def simulate(
    study: Study, at: At | None = None, compare: Comparison | None = None, **options: Unpack[Options]
) -> Results:
    """Simulate each model of `study` at length, and return tables of its moments and of how often learning escapes.

    `at` and `compare` are as for `analyse`. Over the prior, each run has a draw of its own.

    >>> results = dsgefc.simulate("examples/economy.mod", overrides={"simulation.runs": 10})
    >>> results["simulation_summary"]["runs"].tolist()
    [10]
    """
    return _with_or_without_data(study, "simulate", Parameters(at, compare or {}), options)


def status(study: Study, **options: Unpack[Options]) -> pd.DataFrame:
    """Return a row for each unit of work of `study`, which says whether it is done, missing, stale or failed, and why.

    >>> dsgefc.status("examples/economy.mod").columns.tolist()
    ['stage', 'model', 'vintage', 'state', 'reason']
    """
    return study_status(_request(study, options), _warn(options))


def history(study: Study, table: str = "forecasts", **options: Unpack[Options]) -> pd.DataFrame:
    """Return every forecast that `study` has issued, with its date, the package's version and its inputs' hashes.

    `table` is "forecasts" or "annual_forecasts" for the models' own, and "issued_forecast" for the one that the study
    issued. "scenarios" and "scenario_assumptions" say what was assumed, and "measures", "bands",
    "conditional_forecasts" and "conditional_annual_forecasts" what followed.

    >>> _ = dsgefc.forecast("examples/economy.mod")
    >>> dsgefc.history("examples/economy.mod", vintages=["2008Q1"])["model"].unique().tolist()
    ['economy']
    """
    return issued_forecasts(_request(study, options), table, _warn(options))


def archive(study: Study, file: str | Path, **options: Unpack[Options]) -> Results:
    """Run `study`, and write it with its models, its data and its results into the new zip `file`.

    `run` takes that file in place of a study. It then needs nothing else, and computes everything again. Its results
    have the table `reproduction`, and a failure if any number differs.

    >>> _ = dsgefc.archive("examples/economy.mod", "round.zip")
    >>> dsgefc.run("round.zip")["reproduction"]["same"].unique().tolist()
    [True]
    """
    return write_archive(_request(study, options), Path(file).expanduser(), _run_options(options))


def clean(
    study: Study, *, dry_run: bool = False, only_this: bool = False, record: bool = False, **options: Unpack[Options]
) -> pd.DataFrame:
    """Remove the stored work that no study uses from the output folder of `study`, and return a row for each item.

    `dry_run` only lists the items. `only_this` disregards the other studies that have run in that folder. `record`
    also removes this study's record of issued forecasts, which cannot be undone.

    >>> _ = dsgefc.estimate("examples/economy.mod")
    >>> len(dsgefc.clean("examples/economy.mod", dry_run=True))
    0
    """
    request = _request(study, {**options, "models": (), "vintages": ()})
    return clean_store(request, dry_run, only_this, record, _warn(options))


def draws(study: Study, model: str, vintage: str, **options: Unpack[Options]) -> pd.DataFrame:
    """Return the posterior draws that the entry `model` of `study` uses at the origin `vintage`, a row for each.

    >>> dsgefc.draws("examples/economy.mod", "economy", "2008Q1").columns[:2].tolist()
    ['.chain', '.log_posterior']
    """
    return posterior_draws(_one_origin(study, model, vintage, options), options.get("progress", False), _warn(options))


def to_arviz(study: Study, model: str, vintage: str, **options: Unpack[Options]) -> Any:
    """Return the `draws` of `study`, `model` and `vintage` for ArviZ, which must be installed.

    The result is an InferenceData under its versions 0.x, and a DataTree under 1.x.

    >>> "target" in dsgefc.to_arviz("examples/economy.mod", "economy", "2008Q1").posterior
    True
    """
    return inference_data(draws(study, model, vintage, **options), model)


def paths(
    study: Study,
    model: str,
    vintage: str,
    *,
    scenario: str | None = None,
    measures: Sequence[str] = (),
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Return the paths that the entry `model` of `study` simulates from the origin `vintage`.

    There is a row for each path and target, and a column for each observable. The paths are those of `scenario`, or
    else of the unconditional forecast. `measures` asks for further columns, such as `inflation.four_quarter`,
    `gdp_growth.level` or any variable of the model. A measure is NaN in a quarter in which it does not exist.

    >>> dsgefc.paths("examples/economy.mod", "economy", "2008Q1").columns.tolist()
    ['path', 'target', 'horizon', 'gdp_growth', 'inflation', 'interest_rate']
    """
    setup = _one_origin(study, model, vintage, options)
    wanted = WantedPaths(() if scenario is None else [scenario], _listed(measures))
    return simulated_paths(setup, wanted, options.get("progress", False), _warn(options))


def check(
    file: str | Path, define: Mapping[str, float | str] | None = None, dynare_results: str | Path | None = None
) -> Findings:
    """Solve the model in the Dynare `file`, and return what was found: its variables, steady state, roots and priors.

    `define` sets macro variables. `dynare_results` is a _results.mat of Dynare's, for values that MATLAB code sets.
    Raises InputError unless the model has a unique stable solution.

    >>> dsgefc.check("examples/economy.mod").unit_roots
    0
    """
    return check_model(file, define, dynare_results)


def check_study(study: Study, **options: Unpack[Options]) -> StudyFindings:
    """Check `study` against its data, and return which forecast it issues and what each scenario assumes by quarter.

    Nothing is estimated or written. Raises InputError for whatever `forecast` would refuse.

    >>> dsgefc.check_study("demo").issued_model
    're'
    """
    return study_findings(_request(study, options))


def init(
    folder: str | Path,
    template: str | Path = "recommended",
    overrides: Mapping[str, Any] | None = None,
    data: str | Path | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Path]:
    """Write a study with its recipe and models into `folder`, to be edited, and return their paths, the study first.

    `template` is the study or the Dynare file to start from. `overrides` replaces keys of it, and `data` is the folder
    of its raw files. No file is overwritten. `warn` takes the warning about any raw files that are not copied.

    >>> dsgefc.init("mine", "examples/economy.mod")[0].as_posix()
    'mine/study.yaml'
    """
    return initialise(Path(folder), Request(template, data=data, overrides=overrides), warn)


def _request(study: Study, options: Options) -> Request:
    if unknown := options.keys() - Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{min(unknown)}'")
    overrides, data, out = dict(options.get("overrides") or {}), options.get("data"), options.get("out")
    if day := options.get("as_of"):
        overrides["as_of"] = str(day)
    if isinstance(data, pd.DataFrame | pd.Series):
        overrides |= {"data.file": data}
        data = None
    if isinstance(study, LoadedStudy):
        overrides = {**study.overrides, **overrides}
        study = study.path if study.path.name != DICT_STUDY else study.settings
    if isinstance(study, Mapping):
        study = {key: value for key, value in as_written(study, study, out).items() if value is not None}
    models, vintages = _listed(options.get("models", ())), _listed(options.get("vintages", ()))
    return Request(study, out, data, models, vintages, as_written(overrides, study, out))


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _warn(options: Options) -> Callable[[str], None]:
    return options.get("warn", warnings.warn)


def _fetch_options(options: Options) -> FetchOptions:
    return FetchOptions(options.get("base_url"), options.get("timeout"), options.get("retries"))


def _run_options(options: Options) -> RunOptions:
    return RunOptions(
        warn=_warn(options),
        jobs=options.get("jobs"),
        scheduler=options.get("scheduler"),
        progress=options.get("progress", False),
        quiet=options.get("quiet", False),
    )


def _stage(study: Study, stage: Stage, options: Options, fetch: bool = False) -> Results:
    return run_stage(_request(study, options), stage, _run_options(options), _fetch_options(options) if fetch else None)


def _with_or_without_data(study: Study, stage: Stage, parameters: Parameters, options: Options) -> Results:
    results = run_without_data(_request(study, options), stage, parameters, _run_options(options))
    return _stage(study, stage, options) if results is None else results


def _one_origin(study: Study, model: str, vintage: str, options: Options) -> Setup:
    return set_up(_request(study, {**options, "models": [model], "vintages": [vintage]}))
