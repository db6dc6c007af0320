"""The table by which a stage's results show themselves in a notebook."""

from collections.abc import Iterator

from dsgefc.report.content import Table
from dsgefc.report.find_rounds import latest_round
from dsgefc.report.rounds import Tables, select
from dsgefc.report.sections.properties import moment_tables
from dsgefc.report.sections.round_tables import year_table
from dsgefc.report.sections.score_tables import fit_table


def overview(tables: Tables) -> Iterator[Table]:
    """Yield the latest forecast if there is one, and otherwise the fit or the moments."""
    if latest := latest_round(tables):
        variables, models = (list(dict.fromkeys(names)) for names in zip(*latest.forecasts, strict=True))
        yield year_table(latest, variables, models)
    elif len(fit := select(tables, "fit")):
        yield fit_table(fit)
    else:
        yield from moment_tables(select(tables, "moments"))
