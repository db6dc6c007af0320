"""The commands that carry a study up to some stage."""

import json
from collections.abc import Sequence
from typing import Any

import click

import dsgefc
from dsgefc_cli.options import complete_study, conditions, end_with, fetch_options, overrides_of, study_options, warn

_OUTLOOK = ["forecasts", "event_probabilities", "conditional_forecasts"]


@click.command()
@study_options
@click.option("--fetch", is_flag=True, help="Download the data first.")
@fetch_options
def run(**arguments: Any) -> None:
    """Estimate, forecast, score and write the report.

    Only what is missing is computed. If STUDY is a file from `dsgefc archive`, all of it is computed again, and the
    exit status is 1 unless the numbers are the same.
    """
    _stage("run", ["fit", "posterior", "summary", "summary_excluding", "event_summary", *_OUTLOOK], **arguments)


@click.command()
@study_options
def ingest(**arguments: Any) -> None:
    """Turn raw files into vintages of observables."""
    _stage("ingest", ["observables"], **arguments)


@click.command()
@study_options
def estimate(**arguments: Any) -> None:
    """Estimate the models on the scheduled vintages."""
    _stage("estimate", ["fit", "posterior"], **arguments)


@click.command()
@study_options
@click.option(
    "--condition",
    "paths",
    multiple=True,
    metavar="NAME=PATH",
    help="Also forecast given this path: numbers (0.5,0.75), dated numbers (2015Q1:0.5) or 'actual'. Repeatable.",
)
@click.option("--paths", "save_paths", is_flag=True, help="Save the last origin's simulated paths under OUT/paths.")
@click.option(
    "--scenario",
    "scenarios",
    multiple=True,
    metavar="NAME",
    help="Save the paths of this scenario.  [default: the unconditional and the issued forecast]  Repeatable.",
)
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="Save the paths with a column for this measure or variable, such as inflation.four_quarter. Repeatable.",
)
def forecast(paths: Sequence[str], save_paths: bool, **arguments: Any) -> None:
    """Compute predictive distributions for every origin."""
    _stage("forecast", _OUTLOOK, conditions(paths), save_paths=save_paths, **arguments)


@click.command()
@study_options
def evaluate(**arguments: Any) -> None:
    """Score the forecasts, and test them."""
    _stage("evaluate", ["summary", "summary_excluding", "calibration", "event_summary"], **arguments)


@click.command(options_metavar="[news] [OPTIONS]")
@study_options
@click.argument("second", required=False, metavar="", shell_complete=complete_study)
@click.option("--since", metavar="2009Q1", help="With news: the earlier vintage.  [default: the one before]")
def analyse(study: str, second: str | None, since: str | None, **arguments: Any) -> None:
    """Compute impulse responses, decompositions and more.

    That includes smoothed states and, under learning, the agents' beliefs.

    `analyse news STUDY` instead splits the change in the last origin's forecast into revisions, new releases by
    series and re-estimation.
    """
    if second is not None and study == "news":
        _stage("news", ["news"], study=second, since=since, **arguments)
    elif second is not None or since is not None:
        raise click.UsageError("Write `dsgefc analyse STUDY`, or `dsgefc analyse news STUDY [--since 2009Q1]`.")
    else:
        _stage("analyse", ["variance_decomposition", "local_projection_fit"], study=study, **arguments)


@click.command()
@study_options
@click.option("--runs", type=int, help="The number of simulations of each model.")
@click.option("--quarters", type=int, help="The length of each.")
def simulate(runs: int | None, quarters: int | None, **arguments: Any) -> None:
    """Simulate the estimated models for many quarters.

    It gives their moments and, under learning, how often a safeguard acts and how often the economy escapes.
    """
    sizes = {"simulation.runs": runs, "simulation.quarters": quarters}
    given = {key: size for key, size in sizes.items() if size is not None}
    _stage("simulate", ["simulation_summary", "simulated_moments"], given, **arguments)


@click.command()
@study_options
def report(**arguments: Any) -> None:
    """Write the report and the workbook.

    This is `run` without the printed tables. It also saves the figures as PDF, and the tables as LaTeX.
    """
    _stage("run", [], **arguments)


def _stage(
    name: str,
    shown: Sequence[str],
    overrides: dict[str, Any] | None = None,
    *,
    study: str,
    settings: Sequence[str],
    quiet: bool,
    as_json: bool,
    **options: Any,
) -> None:
    options |= {"overrides": overrides_of(settings) | (overrides or {}), "progress": not quiet, "quiet": quiet}
    command = getattr(dsgefc, name)
    results = command(study, warn=warn, **options)
    if as_json or not quiet:
        from dsgefc_cli import display

        click.echo(json.dumps(display.outcome(results), indent=1) if as_json else display.results(results, shown))
    if "reproduction" in results and not (as_json or quiet):
        from dsgefc_cli import listings

        click.echo("\n" + listings.reproduction(results["reproduction"]))
    end_with(results.failures)


COMMANDS = [run, ingest, estimate, forecast, evaluate, analyse, simulate, report]
