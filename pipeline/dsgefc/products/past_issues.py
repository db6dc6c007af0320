"""What the products may ask of the record: which issue counts for each round, and what that issue held.

An *issue* is all that one run added to the record, and an *entry* is one model's forecasts from one vintage in it. A
*round* is a vintage from which some run made its newest forecast. The earlier origins of that run are back-filled: they
are in the record too, but nobody could have published them in their own time.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from dsgefc.base.work import Address
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.quarters import format_quarter
from dsgefc.store.artifacts import DamagedArtifactError, Store

ISSUE = "forecasts"  # the kind of artifact that an issue is

# What the record knows of each entry without opening its issue, with the type of each column.
ENTRY = {
    "folder": str,  # the key of its issue
    "issue": int,  # the issue's number, which rises with time
    "issued": str,  # when that was, in UTC
    "study": str,  # the label of the study's issues
    "name": str,  # the name of the study's file
    "as_of": str,  # the day of a provisional vintage; empty for a whole one
    "data": str,  # the hash of a provisional vintage's data
    "model": str,
    "vintage": int,
    "key": str,  # of the model's own forecast
    "scenarios": str,  # the hash of the names and keys of all its scenarios; empty without any
    "layers": str,  # the same for the issued scenario and its bases alone
    "numbers": str,  # the hash of a round's results and assumptions
    "method": str,  # the hash of the model and of the settings by which it is estimated and forecast
    "is_issued": bool,  # whether this model's forecast was the study's
    "is_round": bool,  # false for a back-filled origin
    "hindsight": bool,  # whether the data already held an outcome of the forecast
}


class PastIssues:
    """One study's entries, oldest first. Those of an issue that turns out to be damaged are dropped, with a warning."""

    def __init__(self, store: Store, entries: pd.DataFrame, warn: Callable[[str], None]) -> None:
        self.store, self.entries, self._warn = store, entries, warn
        self.opened: dict[str, Mapping[str, pd.DataFrame] | None] = {}  # by folder; None if it is damaged

    def tables(self, folder: str) -> Mapping[str, pd.DataFrame] | None:
        """Return an issue's tables after checking all of its files, or None if it is damaged."""
        if folder not in self.opened:
            try:
                self.opened[folder] = self.store.tables(Address(ISSUE, folder))
            except DamagedArtifactError as damage:
                self._warn(damage_warning(damage))
                self.opened[folder] = None
                self.entries = self.entries[self.entries["folder"] != folder]
        return self.opened[folder]

    def stacked(self, folders: Iterable[str], table: str) -> pd.DataFrame:
        """Return one table of those of these issues that are intact and have it, with the `folder` of each row."""
        having = [folder for folder in folders if table in (self.tables(folder) or ())]
        rows, counts = self.store.stacked([Address(ISSUE, folder) for folder in having], table)
        return rows.assign(folder=pd.Index(having, dtype=str).repeat(counts))

    def facts(self, folder: str) -> dict[str, Any]:
        """Return the facts of an issue whose `tables` could be read."""
        return self.store.facts(Address(ISSUE, folder))

    def intact(self, choose: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """Return the entries that `choose` picks, choosing again without any issue that is damaged."""
        while True:
            chosen = choose(self.entries)
            if all(self.tables(folder) is not None for folder in chosen["folder"].unique()):
                return chosen


def counted(entries: pd.DataFrame) -> pd.DataFrame:
    """Return the entry that counts for each round and model: the desk's last word before it could know better.

    A round closes when a later one is first issued after it, and whatever is issued for it afterwards does not count.
    Until then the last entry counts that was made without hindsight. A round that was replayed has only entries with
    hindsight, of which the last counts.
    """
    rounds = entries[entries["is_round"]]
    kept = []
    numbers, vintages = rounds["issue"].to_numpy(), rounds["vintage"].to_numpy()
    for vintage in sorted(set(vintages.tolist())):
        is_own = vintages == vintage
        later = numbers[(vintages > vintage) & (numbers > numbers[is_own].min())]
        own = rounds[is_own & (numbers < later.min()) if len(later) else is_own]
        kept.append(own if own["hindsight"].all() else own[~own["hindsight"]])
    return last_of_each_model(pd.concat(kept) if kept else rounds)


def last_of_each_model(entries: pd.DataFrame) -> pd.DataFrame:
    """Return the last of these entries for each vintage and model. Of each vintage, at most one stays `is_issued`."""
    last = entries.drop_duplicates(["vintage", "model"], keep="last")
    # A model that was issued and then left the study has no later entry which says so.
    issued = last[last["is_issued"]].drop_duplicates("vintage", keep="last")
    return last.assign(is_issued=last.index.isin(issued.index))


def damage_warning(damage: DamagedArtifactError) -> str:
    """Say that an issue is damaged, and what to do about it."""
    return f"{damage}, so the record lacks those forecasts. Restore its folder from a backup, or delete it."


def layered_forecasts(issues: PastIssues, entries: pd.DataFrame) -> pd.DataFrame:
    """Return intact entries' own forecasts and each layer up to the issued scenario, as rows of the table `measures`.

    The column `layer` counts from 0 for the model's own forecast, `folder` names the issue, and quarters are numbers.
    """
    keys = entries[["folder", "model"]].assign(
        vintage=entries["vintage"].map(format_quarter), origin=entries["vintage"]
    )
    folders = keys["folder"].unique().tolist()
    # Issues from before the record held scenarios have only the models' own forecasts.
    older = [folder for folder in folders if "scenarios" not in (issues.tables(folder) or ())]
    own = [issues.stacked(older, "forecasts").assign(measure="quarter"), issues.stacked(older, "annual_forecasts")]
    parts = [rows.merge(keys).assign(scenario=UNCONDITIONAL, layer=0) for rows in own if len(rows)]
    if len(older) < len(folders):
        layers = issues.stacked(folders, "scenarios").dropna(subset="layer").merge(keys)
        layers = layers[[*keys.columns, "scenario", "layer"]].astype({"layer": int})
        parts.append(issues.stacked(folders, "measures").merge(layers))
    rows = pd.concat(parts, ignore_index=True)
    return rows.assign(vintage=rows["origin"], target=rows["origin"] + rows["horizon"]).drop(columns="origin")
