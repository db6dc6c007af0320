"""The options that the study commands share."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

from dsgefc import InputError

Command = TypeVar("Command", bound=Callable[..., Any])

json_option = click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")

_STUDY_OPTIONS = [
    click.argument("study"),
    click.option("--out", metavar="DIR", help="Where results go.  [default: runs/<study name>]"),
    click.option("--data", metavar="DIR", help="The folder of raw files.  [default: $DSGEFC_DATA]"),
    click.option(
        "--jobs", "-j", type=click.IntRange(1), metavar="N", help="Worker processes.  [default: the usable cores]"
    ),
    click.option("--model", "models", multiple=True, metavar="NAME", help="Only this model. Repeatable."),
    click.option("--vintage", "vintages", multiple=True, metavar="2009Q1", help="Only this origin. Repeatable."),
    click.option(
        "--set", "settings", multiple=True, metavar="KEY.PATH=VALUE", help="Override a key of the study. Repeatable."
    ),
    quiet_option,
    json_option,
]


def study_options(command: Command) -> Command:
    for option in reversed(_STUDY_OPTIONS):
        command = option(command)
    return command


def assignments(option: str, texts: Sequence[str], example: str) -> dict[str, Any]:
    """NAME=VALUE pairs, with each value read as YAML."""
    from dsgefc.yamlfile import parse_yaml

    parsed = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{option} {text}: needs a name and a value. Write it like {option} {example}.")
        parsed[name.strip()] = parse_yaml(value, f"{option} {name}")
    return parsed


def conditions(texts: Sequence[str]) -> dict[str, Any]:
    """The override that turns --condition into a scenario. Lists and mappings may go without their brackets."""
    bracketed = []
    for text in texts:
        name, equals, path = text.partition("=")
        if ":" in path and not path.lstrip().startswith("{"):
            path = "{" + path.replace(":", ": ") + "}"
        elif "," in path and not path.lstrip().startswith(("[", "{")):
            path = f"[{path}]"
        bracketed.append(name + equals + path)
    paths = assignments("--condition", bracketed, "interest_rate=0.5,0.75")
    return {"scenarios.command-line": {"paths": paths}} if paths else {}
