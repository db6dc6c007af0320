"""Finds the rounds in a run's tables: the one on which the results open, the earlier ones, and each scenario's."""

from dsgefc.products.catalogue import PROVISIONAL
from dsgefc.report.issued import issued_in
from dsgefc.report.rounds import Round, Tables, select
from dsgefc.report.words import Words


def provisional_round(tables: Tables, words: Words | None = None) -> Round | None:
    """Return the round of the provisional vintage under the issued scenario, if there is one."""
    rows = select(tables, f"{PROVISIONAL}observables")
    if rows.empty:
        return None
    own = {name.removeprefix(PROVISIONAL): table for name, table in tables.items() if name.startswith(PROVISIONAL)}
    return Round(
        own, rows["vintage"].iloc[0], words or Words.of(tables), rows["as_of"].iloc[0], issued_in(tables).scenario
    )


def last_origin_round(tables: Tables, words: Words | None = None) -> Round | None:
    """Return the last origin's round under the issued scenario. None if nothing was forecast."""
    forecasts = select(tables, "forecasts")
    if forecasts.empty:
        return None
    return Round(tables, forecasts["vintage"].max(), words or Words.of(tables), scenario=issued_in(tables).scenario)


def latest_round(tables: Tables, words: Words | None = None) -> Round | None:
    """Return the issued forecast's round: the provisional one if it has forecasts, or else the last origin's."""
    today = provisional_round(tables, words)
    return today if today and today.forecasts else last_origin_round(tables, words)


def earlier_rounds(tables: Tables, words: Words) -> list[Round]:
    """Return the rounds of all origins but the last, the newest first. They hold the models' own forecasts."""
    origins = sorted(tables["forecasts"]["vintage"].unique(), reverse=True)[1:]
    groups = {
        name: dict(list(tables[name][tables[name]["vintage"].isin(origins)].groupby("vintage")))
        for name in ("observables", "forecasts", "annual_forecasts")
    }
    shared = {"scenarios": select(tables, "scenarios")}
    return [
        Round(shared | {name: own[vintage] for name, own in groups.items() if vintage in own}, vintage, words)
        for vintage in origins
    ]


def scenario_rounds(tables: Tables, words: Words | None = None) -> list[tuple[str, Round]]:
    """Return the scenarios in the study's order, each with its round: the provisional one if it can, or its own."""
    words = words or Words.of(tables)
    today = provisional_round(tables, words)
    rounds = []
    for name in select(tables, "scenarios").get("scenario", ()):
        if today and len(today.table("conditional_forecasts", scenario=name)):
            rounds.append((name, today.under(name)))
        else:
            vintages = dict.fromkeys(select(tables, "conditional_forecasts", scenario=name).get("vintage", ()))
            rounds += [(name, Round(tables, vintage, words, scenario=name)) for vintage in vintages]
    return rounds
