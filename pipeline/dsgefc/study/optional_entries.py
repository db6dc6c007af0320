"""The entries with `optional: true`, which a study leaves out while their files are missing."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from dsgefc.study.study import Study


def without_optional(study: Study, lacking: Collection[str]) -> Study:
    """Return the study without the optional ones among these entries, whose files are missing.

    An entry on which other results rest stays, and so its file is asked for: a pool's member, a signal, the baseline.
    """
    entries = study.settings.models
    needed = {name for entry in entries.values() for name in (*entry.members(), *entry.informed_by())}
    needed |= {study.settings.evaluation.baseline or next(iter(entries)), study.settings.issued.model or ""}
    absent = {name for name in lacking if entries[name].is_optional()} - needed
    kept = {name: entry for name, entry in entries.items() if name not in absent}
    return replace(study, settings=study.settings.model_copy(update={"models": kept})) if absent else study


def absent_entries(study: Study) -> Iterator[str]:
    """Yield a warning for each entry that was left out, with the place for its file."""
    for name, keys in study.document.content["models"].items():
        if name not in study.settings.models:
            origin = f" It is {keys['origin']}." if keys.get("origin") else ""
            yield f"model '{name}' is left out until {keys['forecasts']} lies beside the study or under --data.{origin}"
