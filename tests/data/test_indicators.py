"""Monthly indicators: every layout gives the vintages that were written into it, on their days and not before."""

import csv
import datetime as dt
import gzip
import pickle

import numpy as np
import pandas as pd
import pytest
import yaml

import dsgefc
from dsgefc.base import limits
from dsgefc.base.hashing import fingerprint
from dsgefc.data.indicators import stored
from dsgefc.data.indicators.tables import TableReader
from dsgefc.errors import InputError
from dsgefc.forecasters.forecaster import ForecasterSettings
from dsgefc.runner.setup import Request, set_up
from tests.support.indicator_files import fred_md_files, long_table, panels, tarred, wide, zipped
from tests.support.small_studies import workbook
from tests.support.studies import command, write_study

PANELS = panels()
FILES = fred_md_files(PANELS)
LONG = long_table(PANELS)
LAST_DAY = max(PANELS)
ENTRIES = {"ar": {"benchmark": "ar"}}


def save(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)


def study_with(folder, files, indicators):
    save(folder, files)
    return write_study(folder, data={"file": "data.csv", "indicators": indicators}, models=ENTRIES)


def loaded(study):
    setup = set_up(Request(study, study.parent / "out"))
    return setup.indicators and setup.indicators.load(setup.store)


def load(folder, files, indicators=None):
    return loaded(study_with(folder, files, indicators or next(iter(files))))


def require_vintages(found, keeps_ended_series=False):
    before = None
    for day, panel in PANELS.items():
        own = found.on(day, panel.names if keeps_ended_series else None)
        pd.testing.assert_frame_equal(wide(own.panel()), wide(panel).dropna(how="all"), check_exact=True)
        assert own.real_time
        assert fingerprint(found.on(day - dt.timedelta(1))) == (before or fingerprint(found.on(dt.date.min)))
        before = fingerprint(found.on(day))
    assert found.release_days() == list(PANELS)
    assert found.latest_release == LAST_DAY


def as_saved_by_hand(content):
    """With semicolons, decimal commas and the columns in reverse."""
    return b"\n".join(b";".join(line.split(b",")[::-1]) for line in content.splitlines()).replace(b".", b",")


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({f"md/{name}": content for name, content in FILES.items()} | {"md/README.txt": b"Hello"}, "md"),
        ({f"md/{name}": content for name, content in FILES.items()}, "md/*.csv"),
        ({f"md/{name}": as_saved_by_hand(content) for name, content in FILES.items()}, "md"),
        ({"md.zip": zipped({f"Vintages/{name}": x for name, x in FILES.items()} | {"notes.pdf": b"%PDF"})}, "md.zip"),
        ({"md.tar.xz": tarred(FILES)}, "md.tar.xz"),
        ({"md.tgz": tarred({f"./{name}": content for name, content in FILES.items()}, "gz")}, "md.tgz"),
        ({"md/a.zip": zipped(dict([*FILES.items()][::2])), "md/b.zip": zipped(dict([*FILES.items()][1:]))}, "md"),
    ],
    ids=["folder", "pattern", "semicolons", "zip", "tar.xz", "tar.gz", "overlapping archives"],
)
@pytest.mark.parametrize("most_waiting", [100, 10**6])
def test_fred_md_is_read_as_it_is_issued(tmp_path, monkeypatch, files, name, most_waiting):
    monkeypatch.setattr(stored, "_MOST_WAITING", most_waiting)
    for found in (load(tmp_path, files, name), load(tmp_path, {}, name)):  # from the files, and from the store
        require_vintages(found)
        assert [found.on(day).panel().codes for day in PANELS] == [panel.codes for panel in PANELS.values()]


def triangle(name):
    table = LONG[LONG["variable"] == name].pivot(index="month", columns="vintage", values="value")
    return table.rename(columns=lambda day: f"{name}_{day.replace('-', '')}").rename_axis("date").to_csv()


@pytest.mark.parametrize(
    "content",
    [
        LONG.to_csv(index=False),
        LONG.sample(frac=1, random_state=0)[["value", "variable", "month", "vintage"]].to_csv(index=False),
        LONG.to_csv(quoting=csv.QUOTE_NONNUMERIC),
        LONG.assign(month=pd.PeriodIndex(LONG["month"], freq="M")).to_parquet(),
        LONG.assign(note="x").to_csv(index=False, sep=";"),
        LONG.assign(vintage=LONG["vintage"].str[:7]).to_csv(index=False),
        LONG.assign(vintage=LONG["vintage"].str[:8] + "01", month=LONG["month"] + "-01").to_csv(index=False),
        LONG.assign(vintage=pd.to_datetime(LONG["vintage"]), month=pd.to_datetime(LONG["month"])).to_parquet(),
        gzip.compress(LONG.to_csv(index=False).encode()),
        LONG.pivot(index=["vintage", "month"], columns="variable", values="value").to_csv(),
    ],
    ids=[
        "long",
        "shuffled",
        "from R",
        "periods",
        "semicolons",
        "months",
        "firsts of months",
        "parquet",
        "gzip",
        "wide",
    ],
)
def test_a_table_of_vintages_is_read_in_any_layout(tmp_path, content):
    require_vintages(load(tmp_path, {"monthly": content}), keeps_ended_series=True)


def test_series_come_from_several_files_of_a_publishers_layout(tmp_path):
    files = {f"{name}.csv": triangle(name) for name in ("gone", "late", "output")}
    entries = [{"file": file, "columns": file[:-4]} for file in files]
    require_vintages(load(tmp_path, files, entries), keeps_ended_series=True)


def test_a_sheet_of_vintages_names_its_series(tmp_path):
    by_name = LONG.pivot(index=["variable", "month"], columns="vintage", values="value").astype(object).fillna("NA")
    sheets = {name: rows.droplevel(0).reset_index() for name, rows in by_name.groupby("variable")}
    entries = [{"file": "book.xlsx", "sheet": name} for name in sheets]
    require_vintages(load(tmp_path, {"book.xlsx": workbook(**sheets)}, entries), keeps_ended_series=True)


@pytest.mark.parametrize("in_one_file", [True, False])
def test_releases_that_list_only_their_changes_add_up(tmp_path, in_one_file):
    own = LONG[LONG["variable"] == "late"]
    changes = own[own["value"] != own.groupby("month")["value"].shift()]
    parts = [("all", changes)] if in_one_file else changes.groupby("vintage")
    found = load(tmp_path, {f"in/{day}.csv": rows.to_csv(index=False) for day, rows in parts}, "in")
    assert len(changes) < len(own) / 3
    for day in list(PANELS)[2:]:
        pd.testing.assert_series_equal(wide(found.on(day).panel())["late"], wide(PANELS[day])["late"])


def test_a_new_month_is_the_only_file_read_and_moves_no_earlier_key(tmp_path, monkeypatch):
    *earlier, (name, content) = FILES.items()
    before = load(tmp_path, {"md/history.zip": zipped(dict(earlier))}, "md")
    read, releases = [], TableReader.releases
    monkeypatch.setattr(TableReader, "releases", lambda self, x, raw: read.append(x.name) or releases(self, x, raw))
    after = load(tmp_path, {f"md/{name}": content}, "md")
    load(tmp_path, {}, "md")
    assert read == [name]
    require_vintages(after)
    assert [fingerprint(before.on(day)) == fingerprint(after.on(day)) for day in PANELS] == [True] * 7 + [False]


def test_a_corrected_value_changes_the_keys_from_its_day_on(tmp_path):
    changed = LONG.copy()
    changed.loc[(changed["vintage"] == "2001-04-30").idxmax(), "value"] += 1
    one, other = (load(tmp_path, {"monthly.csv": table.to_csv(index=False)}) for table in (LONG, changed))
    assert [fingerprint(one.on(day)) == fingerprint(other.on(day)) for day in PANELS][:4] == [True] * 3 + [False]


def test_a_worker_is_sent_nothing_of_later_days(tmp_path):
    day = list(PANELS)[2]
    short, long = (load(tmp_path, {"md.zip": zipped(fred_md_files(panels(count)))}).on(day) for count in (3, 40))
    assert pickle.dumps(short) == pickle.dumps(long)
    sent = pickle.loads(pickle.dumps(long))
    pd.testing.assert_frame_equal(wide(sent.panel()), wide(PANELS[day]))


REVISED = "month,survey,output,old\n" + "".join(
    f"2000-{month:02},{month},{month if month < 12 else ''},{month if month < 4 else ''}\n" for month in range(1, 13)
)


def last_months(found, day):
    return wide(found.on(dt.date.fromisoformat(day)).panel()).apply(pd.Series.last_valid_index).to_dict()


def test_revised_data_are_cut_by_the_lags_of_their_ragged_edge(tmp_path):
    found = load(tmp_path, {"revised.csv": REVISED})
    assert last_months(found, "2000-07-31") == {"survey": "2000-06", "output": "2000-05", "old": "2000-03"}
    assert last_months(found, "2000-07-30") == {"survey": "2000-05", "output": "2000-04", "old": "2000-03"}
    assert not found.on(dt.date(2002, 1, 1)).real_time
    assert last_months(found, str(found.latest_release)) == last_months(found, "2030-01-01")
    assert "1 for 'survey'; 2 for 'output' and 'old'" in found.warnings[0]


def test_stated_lags_and_a_calendar_date_revised_data(tmp_path):
    files = {"revised.csv": REVISED, "days.csv": "year;month;variable;release_date\n2000;5;output;2000-06-02\n"}
    delays = {"output": "40 days", "december": "8 days", "otherwise": "0 days"}
    keys = {"file": "revised.csv", "columns": ["survey", "output"], "published_after": delays, "calendar": "days.csv"}
    found = load(tmp_path, files, keys | {"unrevised": True})
    assert last_months(found, "2000-06-02") == {"survey": "2000-05", "output": "2000-05"}
    assert last_months(found, "2000-08-08") == {"survey": "2000-07", "output": "2000-05"}
    assert last_months(found, "2000-08-09")["output"] == "2000-06"
    assert [last_months(found, f"2001-01-0{day}")["survey"] for day in (7, 8)] == ["2000-11", "2000-12"]
    assert found.on(dt.date(2000, 8, 9)).real_time
    assert not found.warnings


def test_one_file_of_fred_md_is_revised_data_until_its_own_day(tmp_path):
    found = load(tmp_path, dict([*FILES.items()][:1]))
    assert last_months(found, "2000-06-30") == {"gone": "2000-04", "output": "2000-05"}
    assert [found.on(dt.date(2001, 1, day)).real_time for day in (30, 31)] == [False, True]


def test_a_quarterly_series_is_left_out_with_a_warning(tmp_path):
    table = wide(PANELS[LAST_DAY]).assign(gdp=lambda x: x["late"][::3])
    found = load(tmp_path, {"mixed.csv": table.to_csv()})
    assert found.names == ["late", "output"]
    assert "left out: 'gdp'" in found.warnings[0]


def recipe_study(folder, indicators, data=None):
    sources = {"y": {"file": "data.csv"}, "md": {"file": "md"}}
    recipe = {"sources": sources, "series": {"y": {"source": "y", "lag": 1}}, "observables": {"y": "y"}}
    files = {"recipe.yaml": yaml.safe_dump(recipe | {"indicators": indicators})}
    return write_study(folder, files=files, data={"recipe": "recipe.yaml"} | (data or {}), models=ENTRIES)


@pytest.fixture
def entries_use_them(monkeypatch):
    monkeypatch.setattr(ForecasterSettings, "uses_indicators", lambda self: True)


def test_a_recipes_indicators_are_needed_only_by_an_entry_that_uses_them(tmp_path, request):
    study = recipe_study(tmp_path, "md")
    assert "indicator_summary" not in dsgefc.ingest(study, out=tmp_path / "out")
    request.getfixturevalue("entries_use_them")
    with pytest.raises(InputError, match=r"sources\.md: 'md' is missing"):
        loaded(study)


@pytest.mark.usefixtures("entries_use_them")
def test_a_recipe_names_and_transforms_series_and_the_study_replaces_them(tmp_path):
    save(tmp_path, {"md/all.zip": zipped(FILES), "own.csv": REVISED})
    picks = {"ip": {"source": "md", "column": "OUTPUT", "transformations": "growth"}, "late": "md"}
    picks["old"] = {"source": "md", "column": "gone"}
    found = loaded(recipe_study(tmp_path, picks, {"indicators": {"file": "own.csv", "columns": "old"}}))
    panel = found.on(LAST_DAY).panel()
    assert (panel.names, panel.codes, panel.stated) == (("ip", "late", "old"), (6, 1, 0), (5, 0, 0))
    assert wide(panel)["old"].dropna().tolist() == [1, 2, 3]
    assert [found.on(LAST_DAY, names).real_time for names in (None, ["ip"])] == [False, True]


TEXT = LONG.to_csv(index=False)
FIRST_FILE = FILES["2001-01.csv"]


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        ({"m": TEXT + "2001-01-31,1998-01,gone,7\n"}, {}, rf"row {len(LONG) + 2}, column 2: .*'gone' for 1998-01 al"),
        ({"m": TEXT + "2001-01-31,2001-02,gone,7\n"}, {}, rf"row {len(LONG) + 2}.*2001-01-31 cannot know 2001-02"),
        ({"m": TEXT + "2001-01-31,1997-13,gone,7\n"}, {}, rf"row {len(LONG) + 2}, column 2: '1997-13' is no date"),
        ({"m": TEXT + "2001-01-31,1997-12,gone,seven\n"}, {}, rf"row {len(LONG) + 2}, column 4: 'seven' is not a"),
        ({"m": TEXT.replace("gone", "Gone", 1)}, {"columns": "gone"}, "m has both 'Gone' and 'gone'"),
        ({"m": TEXT}, {"columns": "outptu"}, r"columns: m has no values of 'outptu'\. Did you mean 'output'"),
        ({"m": TEXT}, {"transformations": {"lat": "level"}}, "'lat' is not among its series. Did you mean 'late'"),
        ({"m": TEXT}, {"transformations": "growht"}, "no transformation. Did you mean 'growth'"),
        ({"m": TEXT}, {"rename": {"late": "gone"}}, "two series one name"),
        ({"m": TEXT}, {"published_after": "5 days"}, "has real vintages"),
        ({"m": "quarter,y\n2000Q1,1\n2000Q2,1\n2000Q3,1\n2000Q4,2\n"}, {}, "holds no monthly series"),
        ({"m/2000-06.csv": FIRST_FILE}, {}, "dates it to 2000-06, but it holds 2000-12"),
        ({"m/2001-01.csv": FIRST_FILE.replace(b"\n2/1/1998,", b"\n2/1/1998,x")}, {}, "row 4, column 2: 'x.* not a"),
        ({"m/a.zip": zipped(FILES), "m/2001-02.csv": FIRST_FILE}, {}, "differ on the release of 'gone' on 2001-02-28"),
        ({"m/a.zip": zipped(FILES), "m/current.csv": FIRST_FILE}, {}, "also a file of it that has no date"),
        ({"m": tarred(FILES)[:-60]}, {}, "is damaged, cut short"),
        ({"m": zipped({"README": b"?"})}, {}, "holds no table"),
        ({}, {}, "data.indicators: 'm' cannot be read"),
    ],
)
def test_bad_input_is_named(tmp_path, files, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, files, {"file": "m"} | keys)


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("LARGEST_INDICATOR_ARCHIVE", 4000, "expands to more than"),
        ("LARGEST_DATA_FILE", 2**17, "holds a file of more than"),
        ("MOST_ARCHIVE_MEMBERS", 5, "more than 5 files"),
        ("MOST_INDICATOR_VALUES", 100, "Choose fewer series"),
    ],
)
def test_an_archive_beyond_a_limit_is_refused(tmp_path, monkeypatch, pack, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        load(tmp_path, {"m": pack(FILES | {"zeros.pdf": bytes(2**18)})})


def test_the_commands_describe_keep_and_repair_the_indicators(tmp_path):
    study = study_with(tmp_path, {"md/a.zip": zipped(dict([*FILES.items()][:-1]))}, "md")
    out = tmp_path / "out"

    def state():
        return dsgefc.status(study, out=out).set_index("stage").loc["indicators"]

    assert state()["state"] == "missing"
    assert "3 monthly indicators, released from" in command("ingest", study, "--out", out).stdout
    assert state()[["state", "reason"]].tolist() == [
        "done",
        "3 monthly indicators in 7 releases, 2001-01-31 to 2001-07-31",
    ]
    save(tmp_path / "md", dict([*FILES.items()][-1:]))
    results = dsgefc.ingest(study, out=out)
    assert dict(results.computed) == {"indicators": 1}
    row = results["indicator_summary"].set_index("variable").loc["output"]
    assert row.tolist() == ["md", "1998-07", "2001-07", 8, "2001-01-31", "2001-08-31", "change of growth", True]
    assert dsgefc.clean(study, out=out)["kind"].tolist() == ["indicators"]
    (kept,) = out.glob("store/indicators/*/changes.parquet")
    kept.write_bytes(b"damaged")
    assert "damaged" in state()["reason"]
    pd.testing.assert_frame_equal(
        dsgefc.ingest(study, out=out, warn=print)["indicator_summary"], results["indicator_summary"]
    )


@pytest.mark.exhaustive
def test_the_real_vintages_of_fred_md_equal_what_pandas_reads(raw_data, tmp_path):
    found = load(tmp_path, {}, str(raw_data / "us/monthly/fred_md_vintages.tar.xz"))
    assert len(found.release_days()) == 319
    table = pd.read_csv(raw_data / "us/fred_md/2024-03.csv", index_col=0).dropna(how="all")
    panel = found.on(dt.date(2024, 4, 29)).panel()
    assert set(panel.names) == set(table.columns)
    np.testing.assert_allclose(np.vstack([panel.codes, panel.values]), table[list(panel.names)], rtol=1e-14)
