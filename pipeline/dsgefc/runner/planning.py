"""From a study's raw files to the plan of a stage."""

import datetime as dt
from collections.abc import Callable
from functools import partial

from dsgefc.base.work import Address, Artifact
from dsgefc.data.sources import OpenFiles
from dsgefc.products import INCLUDES, Stage
from dsgefc.products.plan import Plan, make_plan
from dsgefc.runner.record import earlier_data
from dsgefc.runner.setup import Setup
from dsgefc.study.design import make_design
from dsgefc.study.logarithms import in_the_models_units
from dsgefc.study.provisional import Provisional, provisional_design
from dsgefc.study.undated import require_dates_where_they_matter


def plan_stage(setup: Setup, stage: Stage, read_only: bool = False, afresh: bool = False) -> Plan:
    """Reads the raw files if the store lacks their data, or with `afresh`; and stores the data unless `read_only`."""
    request, store, ingestion = setup.request, setup.store, setup.ingestion
    opened: OpenFiles = {}

    def data(address: Address, compute: Callable[[OpenFiles], Artifact]) -> Artifact:
        if store.has(address) and not afresh:
            artifact = Artifact(store.tables(address), store.facts(address))
        else:
            artifact = compute(opened)
            if not read_only:
                store.write(address, artifact, {"source": ingestion.source.name})
        return Artifact(in_the_models_units(setup.study, artifact.tables), artifact.facts)

    found = data(ingestion.address, ingestion.compute)
    require_dates_where_they_matter(setup.study.document, found.facts["doubts"])
    design = make_design(
        setup.study, found.tables, ingestion.source, request.models, request.vintages, found.facts["start"]
    )
    plan = make_plan(design, ingestion.address, stage)
    if (today := setup.provisional) and (stage == "ingest" or {"forecast", "news"} & set(INCLUDES[stage])):
        with setup.study.blaming("as_of"):
            found = data(today.address, partial(today.compute, design.data.dates))
        if found.facts["as_of"]:
            day = dt.date.fromisoformat(found.facts["as_of"])
            own = provisional_design(design, Provisional(day, found.facts["anchor"], found.tables, today.day is None))
            plan.provisional = make_plan(own, today.address, stage, earlier_data(setup, own))
    return plan
