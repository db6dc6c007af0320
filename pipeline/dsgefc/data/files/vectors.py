"""Series that are vectors without dates, as in MATLAB's files."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from dsgefc.data.files.grid import FIRST_QUARTER_REMEDY, Grid
from dsgefc.errors import InputError
from dsgefc.quarters import format_quarter, parse_quarter


def vector_grid(path: Path, vectors: Mapping[str, Sequence[float]], first_quarter: int | None, start: str = "") -> Grid:
    """Return the vectors of the commonest length as a table. `start` is the file's own first period, if it has one."""
    first = _first(path, first_quarter, start)
    lengths = Counter(map(len, vectors.values())).most_common()
    if not lengths:
        raise InputError(f"{path}: holds no vectors. Save each series as a column with a row per quarter.")
    length, remedy = lengths[0][0], "Pad the shorter ones with NaN for the quarters that they lack."
    by_length = "; ".join(
        f"{n} for {_some([name for name, x in vectors.items() if len(x) == n])}" for n, _ in lengths[:4]
    )
    reason = f"its series are not vectors of one length ({by_length}), so their dates are in doubt. {remedy}"
    if len(lengths) > 1 and lengths[0][1] == lengths[1][1]:
        raise InputError(f"{path}: {reason}")
    columns = {name: x for name, x in vectors.items() if len(x) == length and name != "quarter"}
    rows = [[format_quarter(first + t), *row] for t, row in enumerate(zip(*columns.values(), strict=True))]
    left_out = {name: reason for name, x in vectors.items() if len(x) != length}
    return Grid(path, [["quarter", *columns], *rows], left_out=left_out)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if names[3:] else "")


def _first(path: Path, first_quarter: int | None, start: str) -> int:
    # Dynare's dseries begins in the year 1 if it is given no date.
    if start.strip().upper() in ("", "1", "1Y", "1Q1"):
        if first_quarter is None:
            raise InputError(f"{path}: has no dates. {FIRST_QUARTER_REMEDY}")
        return first_quarter
    try:
        own = parse_quarter(start)
    except ValueError:
        raise InputError(f"{path}: INIT__ is '{start}', so its series are not quarterly. Save them as CSV.") from None
    if first_quarter not in (None, own):
        raise InputError(f"{path}: carries its own dates, from {format_quarter(own)}. Remove `first_quarter`.")
    return own
