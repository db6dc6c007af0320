"""`analyse` and `simulate` without data: at the calibration, or over the prior."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from dsgefc.base.arrays import Floats
from dsgefc.base.hashing import fingerprint, generator
from dsgefc.base.threads import one_thread
from dsgefc.base.version import __version__
from dsgefc.base.work import silent
from dsgefc.errors import InputError
from dsgefc.products import Stage
from dsgefc.products.catalogue import COLUMNS
from dsgefc.products.properties import history_at, properties, solvable_prior_draws
from dsgefc.products.simulations import require_simulation_size, simulate
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.stored_figures import read_figures
from dsgefc.runner.results import Results
from dsgefc.runner.run import RunOptions
from dsgefc.runner.setup import Request
from dsgefc.store.folder import LOG, locked, log, logging_faults
from dsgefc.store.outputs import Outputs, write_tables
from dsgefc.study.without_data import StudyWithoutData, read_without_data, study_without_data

At = Literal["posterior", "calibration", "prior"]
Comparison = Mapping[str, Sequence[float]]  # values of parameters, of which each combination is a calibration
_MOST_DRAWN = 24  # variables in a figure; the tables have them all
_LAST_QUARTER = 4 * 9999  # a lower bound that changes over time has its last value


@dataclass(frozen=True)
class Parameters:
    """At which parameters a model is analysed. By default that is the posterior if there are data."""

    at: At | None = None
    compare: Comparison = field(default_factory=dict)


def run_without_data(request: Request, stage: Stage, parameters: Parameters, options: RunOptions) -> Results | None:
    """Write the tables and figures of the study's models, and return them; or return None if the data are to be used.

    Nothing is stored, since nothing is estimated. A study that has data keeps its own results, and gets a subfolder.
    """
    if parameters.at not in (None, "posterior", "calibration", "prior"):
        raise InputError(f"--at: '{parameters.at}' is not allowed. Choose posterior, calibration or prior.")
    if parameters.at == "posterior":
        if parameters.compare:
            raise InputError("--compare: sets parameters, so it does not go with the posterior. Leave out --at.")
        return None
    request = request.resolved()
    document, has_data = read_without_data(request.study, request.overrides or {})
    if has_data and not parameters.at and not parameters.compare:
        return None
    if request.vintages:
        raise InputError("--vintage: a model that is analysed without data has no vintages. Leave it out.")
    started, at = time.monotonic(), parameters.at or "calibration"
    study = study_without_data(document, request.models, parameters.compare)
    out = Path(request.out or Path("runs") / document.path.stem).expanduser() / (at if has_data else "")
    results = Results(document.path.stem, out=out, log=out / LOG, warnings=list(dict.fromkeys(study.warnings())))
    with logging_faults(out), one_thread():
        tables = _tables(study, stage, at, results)
    for warning in dict.fromkeys(results.warnings):
        options.warn(warning)
    with logging_faults(out), locked(out):
        log(out, f"dsgefc {__version__}: {stage} of {document.path.resolve()}, without data, at the {at}")
        outputs = Outputs(out, options.warn)
        write_tables(
            outputs, tables, fingerprint([at, study.settings, {x: y.economy for x, y in study.models.items()}])
        )
        kind = "properties" if stage == "analyse" else stage
        results.files.append(_write_figures(study, tables, kind, outputs, options.jobs))
        results._figures = read_figures(out, kind)
    results.tables, results.failures, results.seconds = tables, outputs.failures, time.monotonic() - started
    results.computed["analysis" if stage == "analyse" else "simulation"] = len(study.models)
    return results


def _tables(study: StudyWithoutData, stage: Stage, at: At, results: Results) -> dict[str, pd.DataFrame]:
    """Return the tables of all the models, in their order. What a reader must know of them goes into `results`."""
    parts: dict[str, list[pd.DataFrame]] = {}
    remarks = [study.settings.description]
    if at == "calibration":
        remarks.append("Without data, at the calibration.")
    for name, model in study.models.items():
        economy, asked, count = model.economy, study.asked_of(name), study.settings.analysis.draws
        results.warnings += asked.notes
        with _naming(name if len(study.models) > 1 else ""):
            draws = solvable_prior_draws(economy, count) if at == "prior" else None
            if stage == "analyse":
                own = properties(economy, asked, economy.model.reference_values(), draws)
            else:
                own = _simulated(study, name, draws)
        for table, rows in own.items():
            parts.setdefault(table, []).append(rows.assign(model=name, real_time=True))
        if draws is not None:
            remarks.append(f"'{name}' is taken over the {len(draws)} of {count} prior draws that have a solution.")
        if stage == "analyse" and economy.expectations.learns:
            remarks.append(f"In '{name}' the agents' beliefs stay as they start.")
        if stage == "analyse" and economy.lower_bound:
            remarks.append(f"The responses and moments of '{name}' ignore its lower bound.")
        if stage == "analyse" and asked.hp_filter:
            remarks.append(f"The moments are of cycles, by the HP filter with a smoothing of {asked.hp_filter:g}.")
    results.description = " ".join(dict.fromkeys(filter(None, remarks)))
    tables = {}
    for table, pieces in parts.items():
        rows = pd.concat(pieces, ignore_index=True)
        tables[table] = rows[[x for x in COLUMNS[table].split() if x in rows]]
    return tables | {"labels": study.label_table()}


def _simulated(study: StudyWithoutData, name: str, draws: Floats | None) -> dict[str, pd.DataFrame]:
    economy, settings = study.models[name].economy, study.settings
    require_simulation_size(study.document, name, economy, settings.simulation)
    if draws is None:
        draws = economy.model.reference_values()
        history_at(economy, draws)
    shown = {variable: variable for variable in study.asked_of(name).variables}
    rng, bound = generator(settings.seed, "simulation"), economy.forecast_bound(_LAST_QUARTER)
    return simulate(economy.scheme, draws, shown, settings.simulation, rng, silent, bound)


def _write_figures(
    study: StudyWithoutData, tables: Mapping[str, pd.DataFrame], kind: str, outputs: Outputs, jobs: int | None
) -> Path:
    from dsgefc.report.write import write_figures
    from dsgefc.runner.reporting import drawing_with

    variables = list(dict.fromkeys(x for name in study.models for x in study.asked_of(name).variables))
    observed = [x for each in study.models.values() for x in each.file.lists["varobs"] if x in variables]
    if len(variables) > _MOST_DRAWN:  # the observables are the likeliest to be wanted
        variables = list(dict.fromkeys([*observed, *variables]))[: _MOST_DRAWN // 2]
    inputs = ReportInputs.without_data(tables, list(study.models), variables)
    return write_figures(inputs, kind, "", outputs, drawing_with(jobs))


@contextlib.contextmanager
def _naming(model: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in '{model}', {error}" if model else str(error)) from None
