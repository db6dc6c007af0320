"""Long simulations of each model, at a posterior mode."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd

from dsgefc.analysis.settings import Simulations
from dsgefc.execution.task import Task
from dsgefc.forecasters.dsge.forecaster import DsgeForecaster
from dsgefc.progress import Progress
from dsgefc.stages.estimate import posterior_task
from dsgefc.store.artifacts import Address, Artifact, Store
from dsgefc.store.keys import generator, key_of
from dsgefc.study.design import Design


def simulation_tasks(design: Design) -> list[Task]:
    """Each at its own last mode, or at that of the model that `simulation.parameters` names."""
    study, tasks = design.study, []
    settings, seed = study.settings.simulation, study.settings.seed
    for model in design.models:
        forecaster = study.forecasters[model]
        if not isinstance(forecaster, DsgeForecaster):
            continue
        # Stored initial beliefs belong to the model's own estimates.
        source = model if forecaster.expectations.fixes_initial_beliefs else settings.parameters or model
        for name in forecaster.priors.keys() - study.forecasters[source].priors.keys():
            message = f"'{source}' does not estimate '{name}', which '{model}' needs. Calibrate it in '{model}'."
            raise study.document.error(("simulation", "parameters"), message)
        vintage = design.estimated(source)[-1]
        posterior = posterior_task(design, source, vintage)
        shown = dict(zip(forecaster.variables, forecaster.model.observables, strict=True))
        shown |= {x: x for x in study.settings.analysis.variables if x in forecaster.model.variables and x not in shown}
        inputs = {
            "model": forecaster.identity(),
            "posterior": posterior.address.key,
            "shown": list(shown),
            "seed": seed,
        }
        address = Address(
            "simulation", key_of("simulation", settings=settings.model_dump(exclude={"parameters"}), **inputs)
        )
        compute = partial(_simulate, forecaster, posterior.address, shown, settings, seed)
        cost = settings.runs * settings.quarters * len(forecaster.model.variables) / 1e7
        tasks.append(Task(address, model, vintage, compute, cost, (posterior,)))
    if not tasks:
        raise study.document.error(("models",), "only a model file can be simulated, and there is none. Add one.")
    return tasks


def simulation_tables(design: Design, tasks: Sequence[Task], store: Store) -> dict[str, list[pd.DataFrame]]:
    tables: dict[str, list[pd.DataFrame]] = {}
    for task in tasks:
        real_time = design.is_real_time(task.needs[0].model, task.vintage, True)
        for name, rows in store.tables(task.address).items():
            tables.setdefault(name, []).append(rows.assign(model=task.model, real_time=real_time))
    return tables


def _simulate(
    forecaster: DsgeForecaster,
    posterior: Address,
    shown: Mapping[str, str],
    settings: Simulations,
    seed: int,
    store: Store,
    progress: Progress,
) -> Artifact:
    from dsgefc.analysis.simulation import simulate

    estimates = store.tables(posterior)
    theta = estimates["summary"].set_index("parameter")["mode"][list(forecaster.priors)].to_numpy(float, copy=True)
    scheme = forecaster.estimated(estimates).scheme
    return Artifact(simulate(scheme, theta[None], shown, settings, generator(seed, "simulation"), progress))
