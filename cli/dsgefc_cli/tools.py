"""The commands that take no study."""

import dataclasses
import json
from collections.abc import Sequence

import click

import dsgefc
from dsgefc_cli.options import assignments, json_option, quiet_option, warn


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--from", "template", default="demo", metavar="STUDY", show_default=True, help="The study to start from.")
def init(folder: str, template: str) -> None:
    """Write a study, a recipe and a model to edit."""
    import shlex

    written = dsgefc.init(folder, template)
    click.echo("\n".join(f"Wrote {path}" for path in written))
    click.echo(f"Edit them, then: dsgefc run {shlex.quote(str(written[0]))}")


@click.command()
@click.argument("file", metavar="FILE.mod", type=click.Path(readable=False))
@click.option("--define", "-D", multiple=True, metavar="NAME=VALUE", help="Set a macro variable. Repeatable.")
@quiet_option
@json_option
def check(file: str, define: Sequence[str], quiet: bool, as_json: bool) -> None:
    """Parse and solve a model, and say what was found."""
    from dsgefc_cli.findings import describe

    values = assignments("--define", define, "LEARNING=1")
    findings = dsgefc.check(file, {name: x if isinstance(x, int | float) else str(x) for name, x in values.items()})
    for note in findings.notes:
        warn(note)
    if as_json or not quiet:
        click.echo(json.dumps(dataclasses.asdict(findings), indent=1) if as_json else describe(findings))


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands, options and studies.

    In ~/.bashrc or ~/.zshrc: eval "$(dsgefc completion bash)"
    """
    from click.shell_completion import shell_complete

    shell_complete(click.get_current_context().find_root().command, {}, "dsgefc", "_DSGEFC_COMPLETE", f"{shell}_source")


COMMANDS = [init, check, completion]
