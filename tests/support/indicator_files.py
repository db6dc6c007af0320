"""Monthly indicators with known vintages, written in the layouts that users and publishers have."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd

from dsgefc.data.files.dates import format_month, last_day
from dsgefc.data.indicators.panel import Panel

START = 12 * 1998  # January 1998
FIRST_VINTAGE = 12 * 2001


def panels(count=8):
    """By day, three revised series with a ragged edge. `late` joins in the third vintage, `gone` leaves in the sixth.

    In the fifth, `output` is rebased and loses its first half-year.
    """
    rng = np.random.default_rng(0)
    truth = np.round(100 + rng.normal(size=(FIRST_VINTAGE - START + 400, 3)).cumsum(axis=0), 3)
    found = {}
    for k in range(count):
        values = truth[: FIRST_VINTAGE + k - START].copy()
        values[-3:] += (k + 1) / 8
        values[-1, 0] = np.nan
        if k >= 4:
            values[:, 2] /= 2
            values[:6, 2] = np.nan
        kept = [column for column, is_there in enumerate([k < 5, k >= 2, True]) if is_there]
        names = tuple(("gone", "late", "output")[column] for column in kept)
        codes = tuple((2, 1, 5 if k < 3 else 6)[column] for column in kept)
        found[last_day(FIRST_VINTAGE + k)] = Panel(names, START, values[:, kept], codes)
    return found


def wide(panel):
    months = list(map(format_month, range(panel.first, panel.last + 1)))
    return pd.DataFrame(panel.values, pd.Index(months, name="month"), panel.names)


def long_table(by_day):
    parts = (wide(panel).reset_index().melt("month").dropna().assign(vintage=str(day)) for day, panel in by_day.items())
    return pd.concat(parts, ignore_index=True)[["vintage", "month", "variable", "value"]]


def fred_md_files(by_day):
    """The bytes of each vintage under its name, in the publisher's three styles by turns."""
    files = {}
    for k, (day, panel) in enumerate(by_day.items()):
        table = wide(panel).rename(lambda month: f"{int(month[5:])}/1/{month[:4]}")
        head = f"sasdate,{','.join(panel.names)}\nTransform:,{','.join(map(str, panel.codes))}\n"
        name = (f"{day:%Y-%m}.csv", f"FRED-MD_{day:%Ym%m}.csv", f"{day:%Y-%m}-MD.csv")[k % 3]
        files[name] = (head + table.to_csv(header=False, lineterminator="\n")).encode()
    return files


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(files, compression="xz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}") as archive:
        for name, content in sorted(files.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()
