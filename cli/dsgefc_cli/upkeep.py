"""The commands that look after a study's data and its output folder."""

import functools
import json
import shlex
from collections.abc import Sequence
from typing import Any

import click

import dsgefc
from dsgefc_cli.options import (
    BAD_INPUT,
    end_with,
    fetch_options,
    overrides_of,
    place_options,
    selection_options,
    study_options,
    warn,
)


@click.command()
@place_options
@fetch_options
def fetch(study: str, settings: Sequence[str], quiet: bool, as_json: bool, **options: Any) -> None:
    """Download the study's raw files and forecasts.

    They go into --data, or else into OUT/raw.
    """
    fetched = dsgefc.fetch(study, overrides=overrides_of(settings), progress=not quiet, warn=warn, **options)
    if as_json:
        status = {"status": "failed" if fetched.failures or fetched.missing else "ok"}
        click.echo(json.dumps(status | vars(fetched), indent=1, default=str))
    elif not quiet:
        lines = [f"{state:<10} {fetched.folder / file}" for file, state in fetched.files.items()]
        click.echo("\n".join([*lines, *fetched.notices]))
    if fetched.missing:
        click.echo(f"error: {fetched.how_to_get}", err=True)
    end_with(fetched.failures)
    if fetched.missing:
        click.get_current_context().exit(BAD_INPUT)


@click.command()
@study_options
def status(study: str, settings: Sequence[str], quiet: bool, as_json: bool, **options: Any) -> None:
    """Show what is done, missing, stale or failed, and why."""
    from dsgefc_cli import listings

    table = dsgefc.status(study, overrides=overrides_of(settings), warn=warn, **options)
    if as_json:
        click.echo(json.dumps({"study": study, "work": table.to_dict("records")}, indent=1))
    elif text := listings.status(table[table["state"] != "done"] if quiet else table):
        click.echo(text)


@click.command()
@place_options
@selection_options
@click.option("--annual", is_flag=True, help="The annual growth rates instead of the quarterly forecasts.")
@click.option(
    "--table",
    metavar="NAME",
    help="Print this table of the record as CSV, such as issued_forecast, scenarios, scenario_assumptions or measures.",
)
@click.option("--csv", "as_csv", is_flag=True, help="Print every row, as CSV.")
def history(
    study: str,
    settings: Sequence[str],
    quiet: bool,
    as_json: bool,
    annual: bool,
    table: str | None,
    as_csv: bool,
    **options: Any,
) -> None:
    """Show what was issued, when, and on which assumptions."""
    from dsgefc.store.artifacts import as_csv as csv_text
    from dsgefc_cli import listings

    options |= {"overrides": overrides_of(settings), "warn": functools.cache(warn)}  # each warning once
    rows = dsgefc.history(study, table or ("annual_forecasts" if annual else "forecasts"), **options)
    if as_json or as_csv or table:
        click.echo(json.dumps(listings.records(rows), indent=1) if as_json else csv_text(rows).rstrip("\n"))
    elif not quiet:
        click.echo(listings.history(rows, lambda name: dsgefc.history(study, name, **options)))


@click.command()
@study_options
@click.argument("file", metavar="FILE.zip", type=click.Path(readable=False))
def archive(study: str, file: str, settings: Sequence[str], quiet: bool, as_json: bool, **options: Any) -> None:
    """Write one file that reproduces a round.

    It holds the study, the models, the data, the libraries' versions and the results, which are brought up to date
    first. `dsgefc run FILE.zip` needs nothing else.
    """
    options |= {"overrides": overrides_of(settings), "progress": not quiet, "quiet": quiet}
    results = dsgefc.archive(study, file, warn=warn, **options)
    if as_json:
        from dsgefc_cli import display

        click.echo(json.dumps(display.outcome(results) | {"archive": str(results.files[-1])}, indent=1))
    elif not quiet:
        if results.issued:
            click.echo("The record did not hold these forecasts yet, so they have been issued now.")
        click.echo(f"Wrote {file} ({results.files[-1].stat().st_size / 2**20:.1f} MiB).")
        click.echo(f"To reproduce it: dsgefc run {shlex.quote(file)}")
    end_with(results.failures)


@click.command()
@place_options
@click.option("--dry-run", "-n", is_flag=True, help="Only show what would be removed.")
@click.option(
    "--only-this", is_flag=True, help="Spare only this study, not others or variants run with the same --out."
)
@click.option("--record", is_flag=True, help="Also remove this study's past forecasts. That cannot be undone.")
def clean(study: str, settings: Sequence[str], quiet: bool, as_json: bool, **options: Any) -> None:
    """Remove the stored work that no study uses any more."""
    from dsgefc_cli import listings

    rows = dsgefc.clean(study, overrides=overrides_of(settings), warn=warn, **options)
    if as_json:
        click.echo(json.dumps({"dry_run": options["dry_run"], "artifacts": rows.to_dict("records")}, indent=1))
    elif not quiet:
        click.echo(listings.cleaned(rows, options["dry_run"]))


COMMANDS = [fetch, status, history, archive, clean]
