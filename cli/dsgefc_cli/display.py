"""A stage's results, as text for a terminal or as a summary for a program."""

import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dsgefc import __version__
from dsgefc.quarters import format_quarter
from dsgefc.report.content import number
from dsgefc.report.find_rounds import latest_round, provisional_round
from dsgefc.report.issued import issued_in, why_not_issued
from dsgefc.report.sections.data import extremes_paragraph
from dsgefc.report.sections.explanations import latest_news, news_table
from dsgefc.report.sections.round_tables import event_score_table
from dsgefc.report.sections.score_tables import accuracy_tables, fit_table, posterior_table
from dsgefc.report.words import Words
from dsgefc_cli import as_issued, by_month, outlook, workbench
from dsgefc_cli.indicators import indicators_paragraph
from dsgefc_cli.text import WIDTH, grid, noted_table, pivot, table_text

if TYPE_CHECKING:
    from dsgefc.runner.results import Results

_OUTLOOK = ("forecasts", "event_probabilities", "conditional_forecasts")
_NOT_REAL_TIME = (
    "Not wholly real time: some values were cut from later releases, or some forecasts from a file were undated or "
    "embargoed (see `real_time` in the tables)."
)


def results(results: "Results", shown: Sequence[str]) -> str:
    """Return what a command prints: the tables named in `shown`, the work done, and where the files are."""
    blocks = [textwrap.fill(results.description, WIDTH)] if results.description else []
    tables = [name for name in shown if name in results]
    if issued_in(results).layers:  # a desk's round opens on its forecast, and not on the estimates behind it
        tables.sort(key=lambda name: name not in _OUTLOOK)
    for name in tables:
        blocks += _SECTIONS[name](results)
    blocks += [textwrap.fill(text, WIDTH) for text in extremes_paragraph(results)]
    if not all(results[name]["real_time"].all() for name in tables):
        blocks.append(textwrap.fill(_NOT_REAL_TIME, WIDTH))
    if "forecasts" in results and not results["forecasts"]["converged"].all():
        blocks.append("Some forecasts rest on a posterior that did not converge (see `converged` in the tables).")
    work = f"Computed {_counts(results.computed) or 'nothing'}; reused {_counts(results.cached) or 'nothing'}."
    places = [f"Tables: {results.out / 'tables'}", *(f"Saved:  {path}" for path in results.files)]
    places += [f"{name}: {path}" for name, path in (("Workbook", results.workbook), ("Report", results.report)) if path]
    return "\n\n".join([*blocks, "\n".join([work, *places] if results.log else places)])


def outcome(results: "Results") -> dict[str, Any]:
    """Return the summary that --json prints."""
    today = provisional_round(results)
    origins = results["forecasts"]["vintage"] if "forecasts" in results else []
    return {
        "status": "failed" if results.failures else "ok",
        "version": __version__,
        "seconds": round(results.seconds, 2),
        "latest_vintage": results["observables"]["vintage"].iloc[-1] if "observables" in results else None,
        "latest_origin": max(origins, default=None),
        "provisional_as_of": today.as_of if today else None,
        "issued": _issued(results),
        "new_forecasts": results.issued,
        "fetched": results.fetched,
        "log": results.log and str(results.log),
        "study": results.study,
        "out": str(results.out),
        "computed": dict(results.computed),
        "cached": dict(results.cached),
        "failures": results.failures,
        "warnings": results.warnings,
        "tables": {name: str(results.out / "tables" / f"{name}.csv") for name in results},
        "report": results.report and str(results.report),
        "workbook": results.workbook and str(results.workbook),
    }


def _issued(results: "Results") -> dict[str, Any] | None:
    """Say which forecast is issued, and whether the latest round has it. None for a stage that issues none."""
    latest, issued = latest_round(results), issued_in(results)
    if latest is None or not issued.model:
        return None
    is_made = not why_not_issued(latest.tables, latest.vintage)
    return {"scenario": issued.scenario, "model": issued.model, "vintage": latest.vintage, "made": is_made}


def _observables(results: "Results") -> Iterator[str]:
    vintages, rows = results["observables"]["vintage"].unique(), []
    for row in results["data_summary"].itertuples():
        lags = f"{row.shortest_lag}" + (f"-{row.longest_lag}" if row.longest_lag > row.shortest_lag else "")
        rows.append([row.variable, row.first_quarter, row.last_quarter, lags, f"{row.real_time_share:.0%}"])
    yield (
        f"{len(vintages)} vintages, {vintages[0]} to {vintages[-1]}\n"
        + grid(["variable", "from", "to", "ragged edge", "real time"], rows)
        + "\nThe dates are the last vintage's. The ragged edge is the quarters that a vintage lacks at its end."
    )
    if today := provisional_round(results):
        ends = [[name, format_quarter(max(values))] for name, values in today.known.items()]
        yield f"And {today.title}\n" + grid(["variable", "to"], ends)
    if "indicator_summary" in results:
        yield indicators_paragraph(results["indicator_summary"])
    if len(revisions := results["revisions"]):
        largest = revisions.loc[revisions["revision"].abs().groupby(revisions["variable"]).idxmax()]
        rows = [[x.variable, x.quarter, x.vintage, number(x.previous), number(x.value)] for x in largest.itertuples()]
        header = ["variable", "quarter", "vintage", "from", "to"]
        yield "The largest revisions from one vintage to the next\n" + grid(header, rows)


def _fit(results: "Results") -> Iterator[str]:
    if len(results["fit"]):
        yield noted_table(fit_table(results["fit"]))


def _posterior(results: "Results") -> Iterator[str]:
    """Show the last posterior of each model that has priors."""
    for model, priors in results["priors"].groupby("model"):
        if len(rows := results["posterior"][results["posterior"]["model"] == model]):
            yield table_text(posterior_table(priors, rows[rows["vintage"] == rows["vintage"].max()]))


def _event_summary(results: "Results") -> Iterator[str]:
    if len(results["event_summary"]):
        yield noted_table(event_score_table(results["event_summary"]))


def _summary(results: "Results") -> Iterator[str]:
    summary, note = results["summary"], "No forecast has a published outcome yet, so there is nothing to score."
    if "issued_scores" in results:
        note = "The usual scores wait for the release that `evaluation.actuals` names, which is not out yet."
    words = Words(None)  # scores go by the names in the tables
    for variable in summary["variable"].unique():
        ranked, *apart = accuracy_tables(summary, results["comparisons"], variable, summary["model"].unique(), words)
        note = ranked.note
        yield table_text(ranked)
        yield from map(noted_table, apart)
    yield textwrap.fill(note, WIDTH)


def _summary_excluding(results: "Results") -> Iterator[str]:
    table = results["summary_excluding"]
    if len(table) and len(ranked := table[table["ranked"]]):
        title = "Log scores without the excluded quarters, by horizon\n"
        yield title + pivot(ranked, ["variable", "model"], "horizon", "log_score")
        counts = ranked.drop_duplicates(["variable", "horizon"])
        yield "They are sums over this many shared origins\n" + pivot(counts, ["variable"], "horizon", "n", ".0f")
        if len(ranked) < len(table):
            yield "The models that are set apart are in the table summary_excluding."


def _news(results: "Results") -> Iterator[str]:
    if len(news := latest_news(results)):
        table = news_table(news, news["variable"].unique(), news["model"].unique(), Words(None))
        yield noted_table(table)
        annual = results["provisional_annual_news" if "as_of" in news else "annual_news"]
        if len(years := annual[annual["measure"] == "calendar_year"]):
            years = years.assign(target=years["target"].str.removesuffix("Q4"))
            table = news_table(years, years["variable"].unique(), years["model"].unique(), Words(None))
            yield table_text(replace(table, title="By calendar year: growth in percent, or else the year's average"))


def _calibration(results: "Results") -> Iterator[str]:
    table = results["calibration"].query("test == 'amisano_geweke_overlapping'").dropna(subset="p_value")
    if len(table):
        title = "Calibration: Amisano-Geweke p-values by horizon, allowing for overlap\n"
        yield title + pivot(table, ["variable", "model"], "horizon", "p_value")


def _local_projection_fit(results: "Results") -> Iterator[str]:
    table = results["local_projection_fit"]
    for vintage, rows in table.groupby("vintage"):
        title = f"RMSE between the models' responses and the local projections, vintage {vintage}\n"
        yield title + pivot(rows, ["variable"], "model", "rmse", ".3f")


def _simulation_summary(results: "Results") -> Iterator[str]:
    counts, shares = ["model", "runs", "quarters", "failed", "escaped"], ["projection_share", "ridge_share"]
    rows = [
        [*row[counts], *(number(row[x], ".2%") for x in shares)] for _, row in results["simulation_summary"].iterrows()
    ]
    yield (
        "Simulations\n"
        + grid([*counts, "projection", "ridge"], rows)
        + ("\nfailed, escaped: runs. projection, ridge: the share of quarters in which they acted.")
    )


def _simulated_moments(results: "Results") -> Iterator[str]:
    table = results["simulated_moments"].query("runs == 'all'")
    for column, title in (("sd", "Standard deviations"), ("autocorrelation", "First-order autocorrelations")):
        if len(table):
            yield f"{title}\n" + pivot(table, ["variable", "window"], "model", column)


_SECTIONS: Mapping[str, Callable[["Results"], Iterator[str]]] = {
    "observables": _observables,
    "fit": _fit,
    "posterior": _posterior,
    "forecasts": outlook.forecasts,
    "event_probabilities": outlook.events,
    "conditional_forecasts": outlook.scenarios,
    "event_summary": _event_summary,
    "summary": _summary,
    "summary_excluding": _summary_excluding,
    "nowcast_summary": by_month.accuracy_by_month,
    "issued_summary": as_issued.scores_as_issued,
    "news": _news,
    "calibration": _calibration,
    "moments": workbench.moments,
    "variance_decomposition": workbench.variance_decomposition,
    "predictive_checks": workbench.predictive_checks,
    "prior_influence": workbench.prior_influence,
    "local_projection_fit": _local_projection_fit,
    "simulation_summary": _simulation_summary,
    "simulated_moments": _simulated_moments,
}


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{kind} ({count})" for kind, count in counts.items() if count)
