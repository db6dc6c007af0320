"""The state of an output folder, as text."""

import itertools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.report.content import number
from dsgefc_cli.text import WIDTH, grid, pivot

_SHOWN_VINTAGES = 4
_STATES = ("done", "missing", "stale", "failed")


def status(work: pd.DataFrame) -> str:
    """Return a table of how much work is done, missing, stale or failed by stage and model, with the reasons."""
    if work.empty:
        return ""
    counts, reasons = [], []
    for (stage, model), rows in work.groupby(["stage", "model"], sort=False):
        counts.append([stage, model, *((rows["state"] == state).sum() for state in _STATES)])
    for (state, stage, model, reason), rows in work.groupby(["state", "stage", "model", "reason"], sort=False):
        if reason:
            reasons.append(f"{state}: {' '.join(filter(None, [stage, model, _listed(rows['vintage'])]))}: {reason}")
    return "\n".join([grid(["stage", "model", *_STATES], counts, 2), *([""] if reasons else []), *reasons])


def history(rows: pd.DataFrame, table: Callable[[str], pd.DataFrame]) -> str:
    """Return a list of the issues and of their assumptions, with the means if all are of one vintage.

    `rows` are the models' own forecasts, and `table` gives the record's other tables.
    """
    if rows.empty:
        return "No such forecast has been issued with this --out."
    scenarios = table("scenarios")
    blocks = [_issues(rows, scenarios)]
    has_scenarios = len(scenarios) > 0 and (scenarios["scenario"] != UNCONDITIONAL).any()
    if has_scenarios:
        blocks += _assumptions(scenarios, table("scenario_assumptions"))
    if rows["vintage"].nunique() > 1:
        return "\n\n".join([*blocks, "For the forecasts' numbers, add --vintage, --csv or --table issued_forecast."])
    keys = [name for name in ("variable", "measure", "model", "issue") if name in rows]
    if has_scenarios:
        conditional = table("conditional_annual_forecasts" if "measure" in rows else "conditional_forecasts")
        rows = pd.concat([rows.assign(scenario=UNCONDITIONAL), conditional])
        keys.append("scenario")
    label = "" if rows["real_time"].all() else " (not wholly real time)"
    return "\n\n".join([*blocks, f"Mean forecasts{label}\n{pivot(rows, keys, 'target', 'mean')}"])


def _issues(rows: pd.DataFrame, scenarios: pd.DataFrame) -> str:
    """Return a line for each issue and model, with the scenario that was issued and the round for which it counts."""
    issued = scenarios[scenarios["is_issued"]] if len(scenarios) else scenarios.assign(scenario="")
    names = dict(zip(zip(issued["issue"], issued["model"], strict=True), issued["scenario"], strict=True))
    entries: dict[tuple[Any, ...], list[Any]] = {}
    for row in rows.drop_duplicates(["issue", "model", "vintage"]).itertuples():
        entries.setdefault((row.issue, row.issued, row.version, row.model, row.as_of), []).append(row)
    lines = []
    for (issue, made, version, model, day), own in sorted(entries.items()):
        vintages = _listed([row.vintage for row in own]) + (f", provisional as of {day}" if day else "")
        counts = _listed([row.vintage for row in own if row.counts])
        replaced = sum(not row.current for row in own)
        lines.append([issue, made, version, model, vintages, names.get((issue, model), ""), counts, replaced])
    header = ["issue", "issued", "version", "model", "vintages", "scenario issued", "counts for", "replaced since"]
    return grid(header, lines, 7)


def _assumptions(scenarios: pd.DataFrame, values: pd.DataFrame) -> Iterator[str]:
    """Yield a block for each issue with scenarios. It spells out those that differ from their last issue."""
    numbers: dict[tuple[Any, ...], dict[tuple[str, str], list[str]]] = {}
    for x in values.itertuples():
        if x.layer == x.scenario:
            own = numbers.setdefault((x.issue, x.model, x.vintage, x.scenario), {})
            own.setdefault((x.kind, x.name), []).append(f"{x.target} {x.value:g}")
    rows = scenarios[scenarios["scenario"] != UNCONDITIONAL].sort_values(["issue", "vintage"], kind="stable")
    last: dict[str, list[str]] = {}
    for (issue, vintage), group in itertools.groupby(rows.itertuples(), lambda x: (x.issue, x.vintage)):
        of_issue = list(group)
        issued = {x.scenario for x in of_issue if x.is_issued}
        lines = [f"Assumptions of issue {issue}, from {vintage}"]
        for name, x in {x.scenario: x for x in of_issue}.items():  # they are alike for all models
            text = [x.assumes if x.base == UNCONDITIONAL else f"On top of {x.base}. {x.assumes}"]
            own = numbers.get((issue, x.model, vintage, name), {})
            for (kind, variable), dated in own.items():
                text.append(f"{'value' if kind == 'calibrate' else kind} of {variable}: {', '.join(dated)}")
            title = f"  {name} (issued)" if name in issued else f"  {name}"
            if last.get(name) == text:
                lines.append(f"{title}: as before")
            else:
                lines += [
                    title,
                    *(textwrap.fill(x, WIDTH, initial_indent=4 * " ", subsequent_indent=6 * " ") for x in text),
                ]
            last[name] = text
        yield "\n".join(lines)


def reproduction(tables: pd.DataFrame) -> str:
    """Say whether the run of an archive gave the archive's numbers, and list the tables in which it did not."""
    different = tables[~tables["same"]]
    if different.empty:
        largest = tables["largest_difference"].max()
        rounding = f", but for rounding of at most {largest:.1g}" if largest else ""
        return f"Reproduced: all {len(tables)} tables have the same numbers as the archive{rounding}."
    lines = [[x.table, x.note, number(x.largest_difference, ".3g")] for x in different.itertuples()]
    title = f"NOT reproduced: {len(different)} of {len(tables)} tables differ from the archive's."
    return f"{title}\n{grid(['table', '', 'largest difference'], lines, 2)}"


def cleaned(rows: pd.DataFrame, dry_run: bool) -> str:
    """Return a table of the artifacts that were removed, or that would be in a dry run, which lists their paths."""
    if rows.empty:
        return "Every artifact is in use, so there is nothing to remove."
    lines = [
        [kind, model, _listed(own["vintage"]), len(own), f"{own['bytes'].sum() / 2**20:.1f}"]
        for (kind, model), own in rows.groupby(["kind", "model"])
    ]
    total = f"{'Would remove' if dry_run else 'Removed'} {len(rows)} artifacts, {rows['bytes'].sum() / 2**20:.1f} MiB."
    paths = ["\n".join(rows["path"])] if dry_run else []
    return "\n\n".join([*paths, grid(["kind", "model", "vintages", "artifacts", "MiB"], lines, 3), total])


def records(rows: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as dictionaries for JSON, with None in place of NaN."""
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def _listed(vintages: Sequence[str]) -> str:
    names = sorted(set(filter(None, vintages)))
    return ", ".join(names) if len(names) <= _SHOWN_VINTAGES else f"{len(names)} in {names[0]}-{names[-1]}"
