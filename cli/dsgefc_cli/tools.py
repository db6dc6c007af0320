"""The commands that compute no results of a study."""

import dataclasses
import json
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
from click.shell_completion import shell_complete

import dsgefc
from dsgefc_cli.options import (
    as_of_option,
    assignments,
    data_option,
    end_with,
    json_option,
    overrides_of,
    quiet_option,
    set_option,
    warn,
)


@click.command()
@click.argument("forecasts", type=click.Path(readable=False))
@click.argument("actuals", type=click.Path(readable=False))
@click.option("--out", metavar="DIR", help="Where the tables go.  [default: runs/<name of FORECASTS>]")
@click.option("--actuals", "rule", metavar="RULE", help="annual, first, latest or a number of quarters, as in a study.")
@click.option("--baseline", metavar="NAME", help="The model that the others are compared with.  [default: the first]")
@click.option(
    "--variable",
    multiple=True,
    metavar="NAME=THEIRS",
    help="Score only these, by their names in ACTUALS and in FORECASTS.",
)
@click.option("--joint", multiple=True, metavar="NAME,NAME", help="Also score these draws jointly. Repeatable.")
@click.option("--annualised", is_flag=True, help="FORECASTS are annualised percentages, ACTUALS quarterly log changes.")
@click.option(
    "--column",
    multiple=True,
    metavar="HEADING=MEANING",
    help="Read a heading as 10%, sd, mean, ... or ignore. Repeatable.",
)
@click.option("--targets", type=click.Choice(["quarters"]), help="Each target's month or day stands for its quarter.")
@click.option("--sheet", metavar="NAME", help="The sheet of FORECASTS, in a workbook.")
@click.option("--where", multiple=True, metavar="HEADING=VALUE", help="Read only these rows of FORECASTS. Repeatable.")
@click.option(
    "--observable",
    multiple=True,
    metavar="NAME=FORMULA",
    help="Score a formula over both files' series, such as 'growth=g(gdp)'. Repeatable.",
)
@click.option("--round", type=click.Choice(["first", "last"]), help="Which round of a quarter counts.  [default: last]")
@quiet_option
@json_option
def score(
    forecasts: str,
    actuals: str,
    out: str | None,
    rule: str | None,
    baseline: str | None,
    variable: Sequence[str],
    joint: Sequence[str],
    column: Sequence[str],
    where: Sequence[str],
    observable: Sequence[str],
    quiet: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Score somebody's forecasts against outcomes.

    FORECASTS has the columns vintage, target and variable, and then mean, mean and sd, quantiles such as q05 and q95,
    or draw and value. ACTUALS is a table like a study's data file.
    """
    from dsgefc_cli import display

    names = {ours: str(theirs) for ours, theirs in assignments("--variable", variable, "gdp_growth=RGDP").items()}
    columns = {theirs: str(ours) for theirs, ours in assignments("--column", column, "q1=10%").items()}
    options["where"] = assignments("--where", where, "location=US", as_text=True)
    options["observables"] = assignments("--observable", observable, "'growth=g(gdp)'", as_text=True)
    rules = {"actuals": int(rule) if rule and rule.isdecimal() else rule, "baseline": baseline}
    evaluation = {key: x for key, x in rules.items() if x is not None} | {"joint": [x.split(",") for x in joint]}
    folder = out or Path("runs") / Path(forecasts).stem
    results = dsgefc.score(
        forecasts, actuals, variables=names, columns=columns, evaluation=evaluation, out=folder, warn=warn, **options
    )
    if as_json or not quiet:
        click.echo(json.dumps(display.outcome(results), indent=1) if as_json else display.results(results, ["summary"]))
    end_with(results.failures)


@click.command()
@click.argument("folder", metavar="DIR")
@click.option(
    "--from", "template", default="recommended", metavar="STUDY", show_default=True, help="A study, or a Dynare file."
)
@data_option
@set_option
def init(folder: str, template: str, data: str | None, settings: Sequence[str]) -> None:
    """Write a study, a recipe and a model to edit."""
    written = dsgefc.init(folder, template, overrides_of(settings), data, warn)
    click.echo("\n".join(f"Wrote {path}" for path in written))
    click.echo(f"Edit them, then: dsgefc run {shlex.quote(str(written[0]))}")


@click.command()
@click.argument("file", metavar="FILE.mod|STUDY", type=click.Path(readable=False))
@click.option("--define", "-D", multiple=True, metavar="NAME=VALUE", help="Set a macro variable. Repeatable.")
@click.option("--dynare-results", metavar="FILE.mat", help="Take what MATLAB code sets from Dynare's _results.mat.")
@data_option
@set_option
@as_of_option
@quiet_option
@json_option
def check(
    file: str,
    define: Sequence[str],
    dynare_results: str | None,
    data: str | None,
    settings: Sequence[str],
    as_of: str | None,
    quiet: bool,
    as_json: bool,
) -> None:
    """Solve a model or check a study, and say what was found.

    For a study, that is which forecast it issues and what each scenario assumes. Nothing is estimated.
    """
    from dsgefc_cli.findings import describe, describe_study, is_study

    findings: Any
    if is_study(file):
        if define or dynare_results:
            raise click.UsageError("--define and --dynare-results concern a model file. A study has keys for them.")
        findings = dsgefc.check_study(file, data=data, overrides=overrides_of(settings), as_of=as_of)
        text = describe_study(findings)
    else:
        if data or settings or as_of:
            raise click.UsageError("--data, --set and --as-of concern a study. Name its YAML file.")
        values = assignments("--define", define, "LEARNING=1")
        macros = {name: x if isinstance(x, int | float) else str(x) for name, x in values.items()}
        findings = dsgefc.check(file, macros, dynare_results)
        text = describe(findings)
    for note in findings.notes:
        warn(note)
    if as_json or not quiet:
        click.echo(json.dumps(dataclasses.asdict(findings), indent=1) if as_json else text)


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script for tab completion in a shell.

    In ~/.bashrc or ~/.zshrc: eval "$(dsgefc completion bash)"
    """
    shell_complete(click.get_current_context().find_root().command, {}, "dsgefc", "_DSGEFC_COMPLETE", f"{shell}_source")


COMMANDS = [score, init, check, completion]
