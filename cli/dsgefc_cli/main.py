"""The commands. Exit status: 0 done, 1 some work failed, 2 bad input."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

import click

import dsgefc
from dsgefc_cli.options import assignments, conditions, json_option, quiet_option, study_options

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (dsgefc.InputError, dsgefc.ComputationError) as error:
            click.echo(f"error: {error}", err=True)
            ctx.exit(_BAD_INPUT if isinstance(error, dsgefc.InputError) else _FAILED)
        except KeyboardInterrupt:
            click.echo("interrupted: finished work is kept, and the same command resumes.", err=True)
            ctx.exit(_INTERRUPTED)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(dsgefc.__version__, prog_name="dsgefc")
def main() -> None:
    """Real-time density forecasts from DSGE models.

    STUDY is a YAML file or the name of a bundled study. To see it all work: dsgefc run demo
    """


@main.command()
@study_options
def run(**arguments: Any) -> None:
    """Run every stage, computing only what is missing."""
    _stage("run", ["fit", "summary"], **arguments)


@main.command()
@study_options
def ingest(**arguments: Any) -> None:
    """Turn raw files into vintages of observables."""
    _stage("ingest", ["observables"], **arguments)


@main.command()
@study_options
def estimate(**arguments: Any) -> None:
    """Estimate the models on the scheduled vintages."""
    _stage("estimate", ["fit"], **arguments)


@main.command()
@study_options
@click.option(
    "--condition",
    "paths",
    multiple=True,
    metavar="NAME=PATH",
    help="Also forecast given this path: numbers (0.5,0.75), dated numbers (2015Q1:0.5) or 'actual'. Repeatable.",
)
@click.option("--paths", "save_paths", is_flag=True, help="Save the last origin's simulated paths under OUT/paths.")
def forecast(paths: Sequence[str], save_paths: bool, **arguments: Any) -> None:
    """Compute predictive distributions for every origin."""
    _stage("forecast", ["forecasts", "conditional_forecasts"], conditions(paths), save_paths, **arguments)


@main.command()
@study_options
def evaluate(**arguments: Any) -> None:
    """Score the forecasts, and test them."""
    _stage("evaluate", ["summary", "calibration"], **arguments)


@main.command()
@study_options
def analyse(**arguments: Any) -> None:
    """Compute impulse responses, decompositions, smoothed states and beliefs."""
    _stage("analyse", ["variance_decomposition", "local_projection_fit"], **arguments)


@main.command()
@study_options
@click.option("--runs", type=int, help="The number of simulations of each model.")
@click.option("--quarters", type=int, help="The length of each.")
def simulate(runs: int | None, quarters: int | None, **arguments: Any) -> None:
    """Simulate the estimated models at length: moments, projection hits and escapes."""
    sizes = {"simulation.runs": runs, "simulation.quarters": quarters}
    given = {key: size for key, size in sizes.items() if size is not None}
    _stage("simulate", ["simulation_summary", "simulated_moments"], given, **arguments)


@main.command()
@study_options
def report(**arguments: Any) -> None:
    """Write report.html, with its figures as PDF and its tables as LaTeX."""
    _stage("run", [], **arguments)


@main.command()
@study_options
def status(study: str, settings: Sequence[str], quiet: bool, as_json: bool, **options: Any) -> None:
    """Show what is done, missing or failed, and why."""
    from dsgefc_cli import display

    table = dsgefc.status(study, overrides=_overrides(settings), **options)
    if as_json:
        click.echo(json.dumps({"study": study, "work": table.to_dict("records")}, indent=1))
    elif text := display.status(table[table["state"] != "done"] if quiet else table):
        click.echo(text)


@main.command()
@click.argument("folder", metavar="DIR")
@click.option("--from", "template", default="demo", metavar="STUDY", show_default=True, help="The study to start from.")
def init(folder: str, template: str) -> None:
    """Write a study, a recipe and a model to edit."""
    import shlex

    written = dsgefc.init(folder, template)
    click.echo("\n".join(f"Wrote {path}" for path in written))
    click.echo(f"Edit them, then: dsgefc run {shlex.quote(str(written[0]))}")


@main.command()
@click.argument("file", metavar="FILE.mod")
@click.option("--define", "-D", multiple=True, metavar="NAME=VALUE", help="Set a macro variable. Repeatable.")
@quiet_option
@json_option
def check(file: str, define: Sequence[str], quiet: bool, as_json: bool) -> None:
    """Parse and solve a model, and say what was found."""
    from dsgefc_cli import display

    values = assignments("--define", define, "LEARNING=1")
    findings = dsgefc.check(file, {name: x if isinstance(x, int | float) else str(x) for name, x in values.items()})
    for note in findings.notes:
        _warn(note)
    if as_json or not quiet:
        click.echo(json.dumps(dataclasses.asdict(findings), indent=1) if as_json else display.findings(findings))


def _stage(
    name: str,
    shown: Sequence[str],
    overrides: dict[str, Any] | None = None,
    save_paths: bool = False,
    *,
    study: str,
    settings: Sequence[str],
    quiet: bool,
    as_json: bool,
    **options: Any,
) -> None:
    from dsgefc_cli import display

    options |= {"overrides": _overrides(settings) | (overrides or {}), "progress": not quiet, "warn": _warn}
    if save_paths:
        options["save_paths"] = True
    results = getattr(dsgefc, name)(study, **options)
    if as_json:
        click.echo(json.dumps(display.outcome(results), indent=1))
    elif not quiet:
        click.echo(display.results(results, shown))
    for work, reason in results.failures.items():
        click.echo(f"error: the {work} failed: {reason}", err=True)
    if results.failures:
        click.get_current_context().exit(_FAILED)


def _overrides(settings: Sequence[str]) -> dict[str, Any]:
    return assignments("--set", settings, "origins.last=2003Q4")


def _warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)
