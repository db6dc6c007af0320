"""What was said when: every forecast that a run ever issued, with what it was made from. Nothing here is rewritten."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from dsgefc.quarters import format_quarter
from dsgefc.stages.plan import Plan
from dsgefc.store.artifacts import Address, Artifact, DamagedArtifactError, Store
from dsgefc.store.keys import digest

FOLDER = "record"
TABLES = ("forecasts", "annual_forecasts")
_KEYS = ["model", "vintage"]


def record_forecasts(plan: Plan, tables: Mapping[str, pd.DataFrame], warn: Callable[[str], None]) -> int:
    """Adds those that differ from the last issued for their model and vintage, and returns their number."""
    study, record = plan.design.study, Store(plan.out / FOLDER)
    earlier = issues(plan.out, study.name, warn)
    last = {(row.model, row.vintage): row.key for row in earlier.itertuples()}
    new = pd.DataFrame(
        {"model": task.model, "vintage": vintage, "key": task.address.key}
        | {f"{name}_hash": value for name, value in task.inputs.items()}
        for task in plan.forecasts
        if plan.store.has(task.address)
        and last.get((task.model, vintage := format_quarter(task.vintage))) != task.address.key
    )
    if new.empty:
        return 0
    settings = json.dumps(study.document.content, default=str)
    number = max([len(record.addresses()), *earlier["issue"]]) + 1
    facts = {"number": number, "study": study.name, "settings": json.loads(settings)}
    facts |= {"raw_files": dict(plan.ingestion.checksums)}
    content = {name: tables[name].merge(new[_KEYS]) if len(tables[name]) else tables[name] for name in TABLES}
    address = Address("forecasts", digest([number, study.name, new["key"].tolist()]))
    record.create()
    record.write(address, Artifact({"inputs": new, **content}, facts))
    return len(new)


def issues(out: Path, study: str, warn: Callable[[str], None], table: str | None = None) -> pd.DataFrame:
    """A row per forecast issued, oldest first; with `table`, its rows of that table. `current` marks the last."""
    record, parts = Store(out / FOLDER), []
    record.require_format()
    for address in record.addresses():
        try:
            manifest = record.manifest(address)
            if manifest["facts"]["study"] == study:
                about = {"issue": manifest["facts"]["number"], "issued": manifest["created"]}
                inputs = record.table(address, "inputs").assign(**about, version=manifest["version"])
                rows = record.table(address, table) if table else None
                parts.append(inputs if rows is None else rows.merge(inputs, on=_KEYS) if len(rows) else rows)
        except DamagedArtifactError as damage:
            warn(f"{damage}, so the record lacks those forecasts. Restore its folder from a backup, or delete it.")
    if not (parts := [part for part in parts if len(part)]):
        return pd.DataFrame(columns=["issue", "issued", "version", *_KEYS, "current", "key"])
    rows = pd.concat(parts).sort_values("issue", kind="stable", ignore_index=True)
    rows["current"] = rows["issue"] == rows.groupby(_KEYS)["issue"].transform("max")
    first = ["issue", "issued", "version", "current"]
    return rows[[*first, *rows.columns.drop(first)]]
