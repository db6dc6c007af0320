"""What a run adds to the record: the forecasts that differ from the last ones issued, and what they rest on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from dsgefc.base.hashing import fingerprint
from dsgefc.data.provisional import DATA_TABLES
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.products.earlier import data_hash
from dsgefc.products.entries import Entry, entry_of, hash_of_scenarios, method_of
from dsgefc.products.plan import Plan
from dsgefc.products.product import PROVISIONAL, Task
from dsgefc.products.scenarios import Scenarios
from dsgefc.quarters import format_quarter
from dsgefc.runner.record import TABLES, Record
from dsgefc.store.artifacts import Store
from dsgefc.study.design import Design
from dsgefc.study.provisional import ProvisionalDesign

Tables = Mapping[str, pd.DataFrame]
_KEYS = ["model", "vintage"]
_NUMBERS = {"measures": "scenario target variable measure mean sd", "scenarios": "scenario base layer assumes"}


def issue(record: Record, plan: Plan, tables: Tables, store: Store) -> int:
    """Add the run's new forecasts to the record, and return their number. A provisional vintage has its own issue."""
    count = 0
    for each in plan.with_provisional():
        if each.forecasts:
            count += _Issue(each, tables, store, has_round=each.provisional is None).add_to(record)
    return count


class _Issue:
    """The finished forecasts of one plan. With `has_round`, its last origin is the run's newest forecast."""

    def __init__(self, plan: Plan, tables: Tables, store: Store, has_round: bool) -> None:
        self._plan, self._design, self._store = plan, plan.design, store
        self._round = plan.design.origins[-1] if has_round else None
        prefix = PROVISIONAL if plan.design.as_of else ""
        present = (name for name in TABLES if prefix + name in tables)
        self._tables = {name: tables[prefix + name].drop(columns="as_of", errors="ignore") for name in present}
        self._scenarios: dict[tuple[str, int], list[Task]] = {}
        for task in plan[Scenarios].forecasts:
            if store.has(task.address):
                self._scenarios.setdefault((task.model, task.vintage), []).append(task)
        self._entries = {(entry.own.model, entry.own.vintage): entry for entry in self._finished()}
        self._tables["scenarios"] = self._scenario_table()

    def add_to(self, record: Record) -> int:
        """Write the entries that are new, and return their number."""
        last = {(x.model, x.vintage): x for x in record.past.intact(self._last_entries).itertuples()}
        rows = {cell: self._row(entry) for cell, entry in self._entries.items()}
        new = [cell for cell, row in rows.items() if self._is_new(row, last.get(cell))]
        if not new:
            return 0
        inputs = pd.DataFrame(
            {"model": model, "vintage": format_quarter(vintage), "key": self._entries[model, vintage].key}
            | {f"{name}_hash": value for name, value in self._entries[model, vintage].own.inputs.items()}
            for model, vintage in new
        )
        content = {name: rows.merge(inputs[_KEYS]) if len(rows) else rows for name, rows in self._tables.items()}
        content |= {"inputs": inputs, "entries": pd.DataFrame([rows[cell] for cell in new])}
        data, facts = self._data() if any(vintage == self._round for _, vintage in new) else ({}, {})
        record.add(content | data, facts)
        return len(new)

    def _finished(self) -> Iterator[Entry]:
        """Yield the entries that can be issued. One that lacks a layer is left out, lest its own forecast count."""
        for task in self._plan.fit_to_issue(self._store):
            entry = Entry(task, {}, False)
            if task.vintage in self._plan[Scenarios].origins:
                entry = entry_of(self._plan, task.model, task.vintage) or entry
            is_whole = all(self._store.has(layer.address) for layer in entry.layers.values())
            if is_whole and (task.vintage != self._round or self._has_measures(entry)):
                yield entry

    def _has_measures(self, entry: Entry) -> bool:
        return {UNCONDITIONAL, *entry.layers} <= set(self._own("measures", entry)["scenario"])

    def _scenario_table(self) -> pd.DataFrame:
        """Return a row for each scenario of each entry that has any, or that is of the round."""
        described = self._tables["scenarios"].set_index("scenario")
        rows = []
        for cell, entry in self._entries.items():
            made = {UNCONDITIONAL, *(task.name for task in self._scenarios.get(cell, ()))}
            layers = {name: float(k) for k, name in enumerate([UNCONDITIONAL, *entry.layers])}
            if len(made) == 1 and cell[1] != self._round:
                continue
            for name in described.index.intersection(made):
                is_issued = entry.is_issued and name == self._design.study.issued.scenario
                base, assumes = described.loc[name, ["base", "assumes"]]
                rows.append((cell[0], format_quarter(cell[1]), name, base, layers.get(name), is_issued, assumes))
        table = pd.DataFrame(rows, columns=[*_KEYS, "scenario", "base", "layer", "is_issued", "assumes"])
        return table.astype({"layer": float})

    def _last_entries(self, entries: pd.DataFrame) -> pd.DataFrame:
        """Return what this plan's entries are compared with: for a day, the last issued with no later data."""
        design = self._design
        is_comparable = entries["as_of"] == ""
        if isinstance(design, ProvisionalDesign):
            is_earlier = entries["as_of"] <= str(design.as_of)
            is_comparable = (entries["vintage"] <= design.provisional.anchor).where(is_comparable, is_earlier)
            is_comparable &= entries["is_round"]
        own = entries[is_comparable & entries["model"].isin(design.models) & entries["vintage"].isin(design.origins)]
        return own.drop_duplicates(_KEYS, keep="last")

    def _row(self, entry: Entry) -> dict[str, Any]:
        """Return the entry as the record's index lists it."""
        model, vintage = entry.own.model, entry.own.vintage
        is_round = vintage == self._round
        numbers = [self._own(name, entry)[columns.split()] for name, columns in _NUMBERS.items() if is_round]
        return {
            "model": model,
            "vintage": vintage,
            "key": entry.key,
            "scenarios": hash_of_scenarios(self._scenarios.get((model, vintage), ())),
            "layers": entry.layers_hash,
            "numbers": fingerprint(numbers) if is_round else "",
            "method": method_of(self._design.study, model) if is_round else "",
            "is_issued": entry.is_issued,
            "is_round": is_round,
            "hindsight": not is_round or _knows_an_outcome(self._design, model, vintage),
        }

    def _is_new(self, row: Mapping[str, Any], last: Any) -> bool:
        if last is None:
            return True
        # The first releases did not say which model was issued, and an upgrade alone issues nothing.
        is_switched = row["is_round"] and last.is_round and last.method and row["is_issued"] != last.is_issued
        has_other_scenarios = (row["scenarios"], row["layers"]) != (last.scenarios, last.layers)
        if self._design.as_of:
            # A day's keys may change although it brought nothing that moves any forecast.
            has_other_keys = row["key"] != last.key or has_other_scenarios
            return bool(is_switched or (has_other_keys and row["numbers"] != last.numbers))
        # A round that has passed loses its scenarios, since they start from the last origin. That is no new forecast.
        has_other_scenarios &= bool(row["is_round"] or row["scenarios"])
        becomes_a_round = not row["hindsight"] and not last.is_round
        return bool(row["key"] != last.key or has_other_scenarios or is_switched or becomes_a_round)

    def _own(self, table: str, entry: Entry) -> pd.DataFrame:
        rows = self._tables[table]
        return rows[(rows["model"] == entry.own.model) & (rows["vintage"] == format_quarter(entry.own.vintage))]

    def _data(self) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
        """Return the data of the round as tables and facts. The next round's news start from them."""
        design = self._design
        if isinstance(design, ProvisionalDesign):
            today = design.provisional
            facts = {"as_of": str(today.day), "data": data_hash(today), "anchor": today.anchor}
            tables = {name: today.tables[name] for name in DATA_TABLES if name in today.tables}
            return tables, facts | {"is_latest": today.is_latest}
        origin = design.origins[-1]
        vintages = [origin, *(design.estimated_on(model, origin) for model in design.models)]
        treated, published = (_of_vintages(each.rows, vintages) for each in (design.data, design.published))
        merged = published.merge(treated.drop(columns="real_time"), "left", indicator=True)
        tables = {"observables": treated, "outliers": merged[merged.pop("_merge") == "left_only"]}
        if design.series is not None:
            tables["series"] = _of_vintages(design.series, vintages)
        return tables, {"day": str(design.days[origin])}


def _of_vintages(rows: pd.DataFrame, vintages: Sequence[int]) -> pd.DataFrame:
    return rows[rows["vintage"].isin(vintages)]


def _knows_an_outcome(design: Design, model: str, origin: int) -> bool:
    """Whether the study's files already hold a value for some quarter that the model forecasts from this origin."""
    outcomes, variables = design.outcomes, design.study.forecasters[model].variables
    cells = design.sample(model, origin).open_cells(variables, 0)
    return outcomes.dates[-1] > origin or any(outcomes.outcome(name, origin + h, "latest") for h, name in cells)
