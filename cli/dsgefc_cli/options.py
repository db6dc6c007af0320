"""What the commands share: their options, their warnings and their exit status."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from dsgefc import InputError
from dsgefc.base import bundled

Command = TypeVar("Command", bound=Callable[..., Any])

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
COMMAND_LINE = "command-line"  # the scenario that --condition makes
WANTS_JSON = "dsgefc.json"


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _note_json(context: click.Context, option: click.Parameter, value: bool) -> bool:
    context.meta[WANTS_JSON] = value
    return value


def complete_study(context: click.Context, argument: click.Parameter, typed: str) -> list[Any]:
    """Return the shell's completions for a study: bundled names that start with `typed`, or files."""
    names = [name for name in bundled.names("study") if name.startswith(typed)]
    return names if typed and names else [*names, CompletionItem(typed, "file")]


json_option = click.option("--json", "as_json", is_flag=True, callback=_note_json, help="Print the outcome as JSON.")
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")
_FOLDER = click.Path(readable=False)
data_option = click.option(
    "--data",
    type=_FOLDER,
    metavar="DIR",
    help="The folder of raw files; for a .mod file also the data file itself.  [default: $DSGEFC_DATA]",
)
set_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY.PATH=VALUE", help="Override a key of the study. Repeatable."
)
as_of_option = click.option(
    "--as-of",
    metavar="2024-05-15",
    help="Also forecast from all that was published by this day, or today, latest or none.",
)

place_options = _together(
    click.argument("study", shell_complete=complete_study),
    click.option("--out", type=_FOLDER, metavar="DIR", help="Where results go.  [default: runs/<study name>]"),
    data_option,
    set_option,
    quiet_option,
    json_option,
)
selection_options = _together(
    click.option("--model", "models", multiple=True, metavar="NAME", help="Only this model. Repeatable."),
    click.option("--vintage", "vintages", multiple=True, metavar="2009Q1", help="Only this origin. Repeatable."),
)
study_options = _together(
    place_options,
    selection_options,
    as_of_option,
    click.option(
        "--jobs", "-j", type=click.IntRange(1), metavar="N", help="Worker processes.  [default: the usable cores]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster, which must share --out."),
)
fetch_options = _together(
    click.option("--base-url", metavar="URL", help="The service's address, if not the publisher's own."),
    click.option(
        "--timeout",
        type=click.FloatRange(0, 86_400, min_open=True),
        metavar="SECONDS",
        help="How long a service may stay silent.  [default: 300]",
    ),
    click.option(
        "--retries",
        type=click.IntRange(0, 100),
        metavar="N",
        help="How often a failed request is repeated.  [default: 5]",
    ),
)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    click.echo(f"warning: {message}", err=True)


def end_with(failures: Mapping[str, str]) -> None:
    """Print each failed piece of work with its reason, and exit with the status FAILED if there is any."""
    for work, reason in failures.items():
        click.echo(f"error: the {work} failed: {reason}", err=True)
    if failures:
        click.get_current_context().exit(FAILED)


def overrides_of(settings: Sequence[str]) -> dict[str, Any]:
    """Parse the texts of --set into values by key path."""
    return assignments("--set", settings, "origins.last=2003Q4")


def assignments(option: str, texts: Sequence[str], example: str, as_text: bool = False) -> dict[str, Any]:
    """Parse NAME=VALUE texts into a dictionary, of YAML values unless `as_text`. Errors show `option` and `example`."""
    from dsgefc.base.yamlfile import parse_yaml

    parsed = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{option} {text}: needs a name and a value. Write it like {option} {example}.")
        parsed[name.strip()] = value.strip() if as_text else parse_yaml(value, f"{option} {name}")
    return parsed


def conditions(texts: Sequence[str]) -> dict[str, Any]:
    """Return the override that turns --condition into a scenario. Lists and mappings may go without brackets."""
    bracketed = []
    for text in texts:
        name, equals, path = text.partition("=")
        if ":" in path and not path.lstrip().startswith("{"):
            path = "{" + path.replace(":", ": ") + "}"
        elif "," in path and not path.lstrip().startswith(("[", "{")):
            path = f"[{path}]"
        bracketed.append(name + equals + path)
    paths = assignments("--condition", bracketed, "interest_rate=0.5,0.75")
    return {f"scenarios.{COMMAND_LINE}": {"paths": paths}} if paths else {}
