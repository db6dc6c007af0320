"""What `ingest` prints about the monthly indicators."""

from typing import TYPE_CHECKING

from dsgefc_cli.text import grid

if TYPE_CHECKING:
    import pandas as pd

_MOST_NAMED = 3  # series in one line
_MOST_ENDS = 3  # months in which the series of one source end, that get a line each


def indicators_paragraph(summary: "pd.DataFrame") -> str:
    """Return the ragged edge of the latest indicators by source, from the table `indicator_summary`."""
    rows = []
    ordered = summary.sort_values(["source", "last_month"], ascending=[True, False], kind="stable")
    # Series that ended long ago share a line.
    ends = ordered["last_month"]
    is_recent = ends.groupby(ordered["source"]).rank(method="dense", ascending=False) <= _MOST_ENDS
    for (source, end), own in ordered.groupby(["source", ends.where(is_recent, "earlier")], sort=False):
        names = own["variable"].tolist()
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        rows.append([source, ", ".join(names[:_MOST_NAMED]) + more, end, "yes" if own["real_time"].all() else "no"])
    span = f"released from {summary['first_release'].min()} to {summary['last_release'].max()}"
    title = f"{len(summary)} monthly indicator{'s' if len(summary) > 1 else ''}, {span}"
    return f"{title}\n" + grid(["source", "series", "to", "real time"], rows, 2)
