"""The commands that carry a study up to some stage."""

import json
from collections.abc import Sequence
from typing import Any

import click

import dsgefc
from dsgefc_cli.options import (
    assignments,
    complete_study,
    conditions,
    end_with,
    fetch_options,
    overrides_of,
    study_options,
    warn,
)

_AT = click.option(
    "--at",
    type=click.Choice(["posterior", "calibration", "prior"]),
    help="The parameters. The last two need no data.  [default: the posterior if the study names data]",
)
_COMPARE = click.option(
    "--compare", multiple=True, metavar="NAME=1.5,2.5", help="A calibration for each value, side by side. Repeatable."
)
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
    _stage(
        "run",
        [
            "fit",
            "posterior",
            "prior_influence",
            "summary",
            "summary_excluding",
            "nowcast_summary",
            "event_summary",
            "issued_summary",
            *_OUTLOOK,
        ],
        **arguments,
    )


@click.command()
@study_options
def ingest(**arguments: Any) -> None:
    """Turn raw files into vintages of observables."""
    _stage("ingest", ["observables"], **arguments)


@click.command()
@study_options
def estimate(**arguments: Any) -> None:
    """Estimate the models on the scheduled vintages."""
    _stage("estimate", ["fit", "posterior", "prior_influence"], **arguments)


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
    _stage(
        "evaluate",
        ["summary", "summary_excluding", "nowcast_summary", "calibration", "event_summary", "issued_summary"],
        **arguments,
    )


@click.command(options_metavar="[news] [OPTIONS]")
@study_options
@click.argument("second", required=False, metavar="", shell_complete=complete_study)
@click.option("--since", metavar="2009Q1", help="With news: the earlier round.  [default: the last one issued]")
@_AT
@_COMPARE
def analyse(
    study: str, second: str | None, since: str | None, at: str | None, compare: Sequence[str], **arguments: Any
) -> None:
    """Compute impulse responses, decompositions and more.

    With data, that includes smoothed states, predictive checks and, under learning, the agents' beliefs. A model file
    alone gets the responses, moments and variance decompositions of Dynare's stoch_simul.

    `analyse news STUDY` instead splits the change since the forecast that was issued last into changes to the model,
    revisions, new releases by series, re-estimation and each layer of assumptions.
    """
    if second is not None and study == "news" and not at and not compare:
        _stage("news", ["news"], study=second, since=since, **arguments)
    elif second is not None or since is not None:
        raise click.UsageError("Write `dsgefc analyse STUDY`, or `dsgefc analyse news STUDY [--since 2009Q1]`.")
    else:
        shown = ["moments", "variance_decomposition", "predictive_checks", "local_projection_fit"]
        _stage("analyse", shown, study=study, at=at, compare=_values_to_compare(compare), **arguments)


@click.command()
@study_options
@click.option("--runs", type=int, help="The number of simulations of each model.")
@click.option("--quarters", type=int, help="The length of each.")
@_AT
@_COMPARE
def simulate(runs: int | None, quarters: int | None, compare: Sequence[str], **arguments: Any) -> None:
    """Simulate the models for many quarters.

    It gives their moments and, under learning, how often a safeguard acts and how often the economy escapes.
    """
    sizes = {"simulation.runs": runs, "simulation.quarters": quarters}
    given = {key: size for key, size in sizes.items() if size is not None}
    _stage(
        "simulate", ["simulation_summary", "simulated_moments"], given, compare=_values_to_compare(compare), **arguments
    )


@click.command()
@study_options
def report(**arguments: Any) -> None:
    """Write the report and the workbook.

    This is `run` without the printed tables. It also saves the figures as PDF, and the tables as LaTeX.
    """
    _stage("run", [], **arguments)


def _values_to_compare(texts: Sequence[str]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for text in texts:
        for name, listed in assignments("--compare", [text], "phi_pi=1.5,2.5", as_text=True).items():
            values.setdefault(name, []).extend(listed.strip("[]").split(","))
    return values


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
