"""Results as text for a terminal."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from dsgefc.report.content import Table, number
from dsgefc.report.score_tables import accuracy_table, fit_table

if TYPE_CHECKING:
    from dsgefc.stages.check import Findings
    from dsgefc.stages.run import Results

_WIDTH = 100
_SHOWN_VINTAGES = 4


def results(results: "Results", shown: Sequence[str]) -> str:
    blocks = [textwrap.fill(results.description, _WIDTH)] if results.description else []
    tables = [name for name in shown if name in results]
    for name in tables:
        blocks += _SECTIONS[name](results)
    if not all(results[name]["real_time"].all() for name in tables):
        blocks.append("Not wholly real time: some values were cut from later releases (see `real_time` in the tables).")
    work = f"Computed {_counts(results.computed) or 'nothing'}; reused {_counts(results.cached) or 'nothing'}."
    places = [f"Tables: {results.out / 'tables'}", *(f"Saved:  {path}" for path in results.files)]
    return "\n\n".join(
        [*blocks, "\n".join([work, *places, *([f"Report: {results.report}"] if results.report else [])])]
    )


def outcome(results: "Results") -> dict[str, Any]:
    return {
        "study": results.study,
        "out": str(results.out),
        "computed": dict(results.computed),
        "cached": dict(results.cached),
        "failures": results.failures,
        "warnings": results.warnings,
        "tables": {name: str(results.out / "tables" / f"{name}.csv") for name in results},
        "report": results.report and str(results.report),
    }


def status(work: pd.DataFrame) -> str:
    if work.empty:
        return ""
    counts, reasons = [], []
    for (stage, model), rows in work.groupby(["stage", "model"], sort=False):
        counts.append([stage, model, *((rows["state"] == state).sum() for state in ("done", "missing", "failed"))])
    for (state, stage, model, reason), rows in work.groupby(["state", "stage", "model", "reason"], sort=False):
        vintages = list(rows["vintage"])
        listed = (
            ", ".join(vintages)
            if len(vintages) <= _SHOWN_VINTAGES
            else f"{len(vintages)} in {vintages[0]}-{vintages[-1]}"
        )
        if reason:
            reasons.append(f"{state}: {' '.join(filter(None, [stage, model, listed]))}: {reason}")
    return "\n".join(
        [_grid(["stage", "model", "done", "missing", "failed"], counts, 2), *([""] if reasons else []), *reasons]
    )


def findings(found: "Findings") -> str:
    def listing(label: str, names: Sequence[str]) -> str:
        return textwrap.fill(
            " ".join(names), _WIDTH, initial_indent=f"{label:<13}{len(names):>4}  ", subsequent_indent=" " * 19
        )

    lists = {"variables": found.variables, "shocks": found.shocks, "lagged": found.states, "forward": found.forward}
    lines = [listing(label, names) for label, names in (lists | {"estimated": found.estimated}).items() if names]
    blocks = [
        f"{found.file}: a unique stable solution; the largest root is {found.largest_root:.4f}.",
        "\n".join(lines),
    ]
    if found.observables:
        rows = [[name, f"{x['steady_state']:.4f}", f"{x['sd']:.4f}"] for name, x in found.observables.items()]
        blocks.append(_grid(["observable", "steady state", "sd"], rows))
    if found.skipped:
        blocks.append(textwrap.fill("Skipped: " + ", ".join(found.skipped), _WIDTH))
    return "\n\n".join(blocks)


def _observables(results: "Results") -> Iterator[str]:
    table = results["observables"]
    vintages = table["vintage"].unique()
    latest = table[table["vintage"] == vintages[-1]].groupby("variable")["quarter"]
    shares = table.groupby("variable")["real_time"].mean()
    rows = [[name, quarters.min(), quarters.max(), f"{shares[name]:.0%}"] for name, quarters in latest]
    yield f"{len(vintages)} vintages, {vintages[0]} to {vintages[-1]}; the dates below are the last one's.\n" + _grid(
        ["variable", "from", "to", "real time"], rows
    )


def _fit(results: "Results") -> Iterator[str]:
    if len(results["fit"]):
        table = fit_table(results["fit"])
        yield f"{_text(table)}\n{table.note}"


def _forecasts(results: "Results") -> Iterator[str]:
    table = results["forecasts"]
    latest = table[table["vintage"] == table["vintage"].max()]
    if len(latest):
        yield f"Mean forecasts from vintage {latest['vintage'].iloc[0]}\n" + _pivot(
            latest, ["variable", "model"], "target", "mean"
        )


def _conditional_forecasts(results: "Results") -> Iterator[str]:
    for (name, vintage), rows in results["conditional_forecasts"].groupby(["scenario", "vintage"]):
        label = " (uses later information; never scored)" if rows["later_information"].any() else ""
        yield f"Scenario '{name}', vintage {vintage}{label}\n" + _pivot(rows, ["variable", "model"], "target", "mean")


def _summary(results: "Results") -> Iterator[str]:
    summary, note = results["summary"], "No forecast has a published outcome yet, so there is nothing to score."
    for variable in summary["variable"].unique():
        table = accuracy_table(summary, results["comparisons"], variable, summary["model"].unique())
        note = table.note
        yield _text(table)
    yield textwrap.fill(note, _WIDTH)


def _calibration(results: "Results") -> Iterator[str]:
    table = results["calibration"].query("test == 'amisano_geweke_overlapping'").dropna(subset="p_value")
    if len(table):
        title = "Calibration: Amisano-Geweke p-values by horizon, allowing for overlap\n"
        yield title + _pivot(table, ["variable", "model"], "horizon", "p_value")


def _variance_decomposition(results: "Results") -> Iterator[str]:
    for (model, vintage), rows in results["variance_decomposition"].dropna(subset="mean").groupby(["model", "vintage"]):
        horizon = rows["horizon"].max()
        span = "unconditional" if horizon == float("inf") else f"at {horizon:.0f} quarters"
        title = f"Variance decomposition of '{model}', vintage {vintage}: {span}, in percent\n"
        yield title + _pivot(rows[rows["horizon"] == horizon], ["variable"], "shock", "mean", ".1f")


def _local_projection_fit(results: "Results") -> Iterator[str]:
    table = results["local_projection_fit"]
    for vintage, rows in table.groupby("vintage"):
        title = f"RMSE between the models' responses and the local projections, vintage {vintage}\n"
        yield title + _pivot(rows, ["variable"], "model", "rmse", ".3f")


def _simulation_summary(results: "Results") -> Iterator[str]:
    counts, shares = ["model", "runs", "quarters", "failed", "escaped"], ["projection_share", "ridge_share"]
    rows = [
        [*row[counts], *(number(row[x], ".2%") for x in shares)] for _, row in results["simulation_summary"].iterrows()
    ]
    yield (
        "Simulations\n"
        + _grid([*counts, "projection", "ridge"], rows)
        + ("\nfailed, escaped: runs. projection, ridge: the share of quarters in which they acted.")
    )


def _simulated_moments(results: "Results") -> Iterator[str]:
    table = results["simulated_moments"].query("runs == 'all'")
    for column, title in (("sd", "Standard deviations"), ("autocorrelation", "First-order autocorrelations")):
        if len(table):
            yield f"{title}\n" + _pivot(table, ["variable", "window"], "model", column)


_SECTIONS: Mapping[str, Callable[["Results"], Iterator[str]]] = {
    "observables": _observables,
    "fit": _fit,
    "forecasts": _forecasts,
    "conditional_forecasts": _conditional_forecasts,
    "summary": _summary,
    "calibration": _calibration,
    "variance_decomposition": _variance_decomposition,
    "local_projection_fit": _local_projection_fit,
    "simulation_summary": _simulation_summary,
    "simulated_moments": _simulated_moments,
}


def _pivot(table: pd.DataFrame, keys: list[str], across: str, value: str, form: str = ".2f") -> str:
    wide = table.pivot(index=keys, columns=across, values=value).reset_index()
    rows = [[*row[: len(keys)], *(number(x, form) for x in row[len(keys) :])] for row in wide.to_numpy()]
    return _grid(wide.columns, rows, len(keys))


def _text(table: Table) -> str:
    return f"{table.title}\n{_grid(table.header, table.rows, table.labels)}"


def _grid(header: Iterable[Any], rows: Iterable[Iterable[Any]], labels: int = 1) -> str:
    """The first `labels` columns are set flush left."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = ([x.ljust(widths[k]) if k < labels else x.rjust(widths[k]) for k, x in enumerate(row)] for row in cells)
    return "\n".join("  ".join(row).rstrip() for row in aligned)


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{kind} ({count})" for kind, count in counts.items() if count)
