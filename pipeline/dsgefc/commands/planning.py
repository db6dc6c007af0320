"""From a request to its plan, by way of the data, on which the rest of the work depends."""

from dsgefc.commands.setup import Setup
from dsgefc.stages import Stage
from dsgefc.stages.plan import Plan, make_plan
from dsgefc.study.design import make_design


def plan_stage(setup: Setup, stage: Stage, read_only: bool = False, afresh: bool = False) -> Plan:
    """Reads the raw files if the store lacks their data, or with `afresh`; and stores the data unless `read_only`."""
    request, store, ingestion = setup.request, setup.store, setup.ingestion
    if afresh or not store.has(ingestion.address):
        artifact = ingestion.compute()
        tables = artifact.tables
        if not read_only:
            store.write(ingestion.address, artifact, {"source": ingestion.source.name})
    else:
        tables = store.tables(ingestion.address)
    design = make_design(setup.study, tables, ingestion.source, request.models, request.vintages)
    return make_plan(design, ingestion.address, stage)
