"""The study that a Dynare file implies by its own `estimation` command."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dsgefc.base import limits
from dsgefc.base.bundled import find_file
from dsgefc.base.departures import Departure
from dsgefc.base.yamlfile import Document
from dsgefc.data.data_file import NUMBERING, FileRows, read_rows
from dsgefc.data.files.formats import read_grid
from dsgefc.data.settings import Data
from dsgefc.errors import InputError, in_words
from dsgefc.forecasters.kinds import read_entry
from dsgefc.forecasting.inputs import LONGEST_BACKCAST
from dsgefc.forecasting.settings import Forecast
from dsgefc.model.dynare.modfile import ModFile
from dsgefc.model.dynare.options import options_of
from dsgefc.model.dynare.order import read_in_order, refusing_deep_nesting
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.study.dynare_forecasts import read_forecasts
from dsgefc.study.undated import key_with_a_date

_MODEL_SUFFIXES = (".mod", ".dyn")
_WORKBOOK_SUFFIXES = (".xls", ".xlsx")
_DATA_SUFFIXES = (".m", ".mat", ".csv", *_WORKBOOK_SUFFIXES)
_DATED_BLOCKS = ("observation_trends", "heteroskedastic_shocks")
_SPAN = re.compile(r"(\d{1,9})(?:(?::([1-9]\d{0,8}))?:(\d{1,9}))?")  # 30, 30:36 or 30:2:36


@dataclass
class ImpliedStudy(Document):
    """The keys that a Dynare file implies. `departures` holds what the file asks for and no key can express."""

    departures: list[Departure] = field(default_factory=list)


def is_model_file(name: object) -> bool:
    """Whether a command was given a Dynare file in place of a study."""
    return isinstance(name, str | Path) and Path(name).suffix.lower() in _MODEL_SUFFIXES


def entry_name(path: Path) -> str:
    """Return the name of a Dynare file's entry. It has no dots, since those separate the keys in a path."""
    return path.stem.replace(".", "_")


def bare_study(path: Path, overrides: Mapping[str, Any]) -> ImpliedStudy:
    """Return a study whose one entry is the file, with the overrides and nothing that the file implies."""
    document = ImpliedStudy(path, {"models": {entry_name(path): {"file": path.name}}})
    for key_path, value in overrides.items():
        document.set(key_path, value)
    return document


def study_of_model(path: Path, overrides: Mapping[str, Any], data_folder: Path | None) -> ImpliedStudy:
    """Return a study whose one entry is the file, with the data, sample and horizon of its last `estimation` command.

    An override takes the place of whatever the file says of the same key.
    """
    document, name = bare_study(path, overrides), entry_name(path)
    document.content = {"data": {}} | document.content
    define: dict[str, Any] = {}
    calibrate: dict[str, float] = {}
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):  # the study's check reports these later
        entry = dict(read_entry(document.content["models"][name]))
        define, calibrate = dict(entry["define"]), dict(entry["calibrate"])
    with refusing_deep_nesting(path):
        file = read_in_order(path, define, calibrate)
    translation = _Translation(document, file, data_folder)
    translation.imply_data()
    translation.imply_sample()
    translation.imply_forecasts()
    translation.imply_dsge_var(name)
    return document


@dataclass
class _Translation:
    """Writes the options of a Dynare file into a study, section by section."""

    document: ImpliedStudy
    file: ModFile
    data_folder: Path | None
    rows: FileRows | None = None  # of the data file; a recipe has none
    end: int | None = None  # the last quarter of the last sample

    def imply_data(self) -> None:
        given = self.document.content.get("data")
        if not isinstance(given, dict) or "recipe" in given:
            return
        is_the_files_own = "file" not in given
        if is_the_files_own:
            given["file"] = self._data_file()
        path = find_file(self._data_settings().file or "", self.file.path.parent, self.data_folder)
        if path.suffix.lower() in _WORKBOOK_SUFFIXES:
            self._imply_sheet(path)
        self.rows = read_rows(path, self._data_settings(), self.file.lists["varobs"])
        if self.rows.is_numbered:
            self._date_rows(path)
        if self.rows.misdated and is_the_files_own and given.keys().isdisjoint(("aggregate", "where")):
            remedy = (
                "Here the dates count. Give each quarter one row, in order; or remove the dates, so that the rows "
                "count; or give `data.aggregate` to make quarters of months."
            )
            self.document.departures.append(Departure("unfollowed_options", f"{self.rows.misdated} {remedy}"))

    def imply_sample(self) -> None:
        options = self.file.options
        if "presample" in options:
            self._imply("sample.presample", self._count("presample", 0))
        if self.rows is None:
            self._require_no_rows()
            return
        starts = self._quarters("first_obs", self.rows) if "first_obs" in options else [self.rows.first]
        if starts[0] != self.rows.first:
            self._imply("sample.start", format_quarter(starts[0]))
        is_dated = any(opening.keyword in _DATED_BLOCKS for opening, _ in self.file.blocks)
        if self.rows.empty or (is_dated and starts != [self.rows.first]):
            self._imply("sample.first_row", format_quarter(self.rows.first))
        counts = self._counts("nobs") if "nobs" in options else []
        if len(starts) > 1 and len(counts) != 1:
            raise options["first_obs"].part.error("a rolling window needs one length. Give `nobs` as one number.")
        if counts:
            self._imply_ends([start + count - 1 for start in starts for count in counts], self.rows, "nobs")
        elif "last_obs" in options:
            self._imply_ends(self._quarters("last_obs", self.rows), self.rows, "last_obs")
        else:
            self.end = self.rows.last
        if self.end is not None and self.end > self.rows.last_value:
            # Dynare forecasts from the last row, although that has only NaN.
            self._imply("data.publication_lag", self.end + 1 - self.rows.last_value)
        if len(starts) > 1:
            self._imply("sample.window", counts[0] + self.rows.lag - 1)

    def imply_forecasts(self) -> None:
        asked = read_forecasts(self.file)
        if "forecast" in self.file.options:
            asked.quarters = max(asked.quarters, self._count("forecast", 0))
        if asked.quarters:
            self._imply("forecast.horizon", asked.quarters - 1)  # the first is the vintage's own quarter
        self.document.departures += asked.departures
        for k, conditions in enumerate(asked.conditional, 1):
            # Under another origin than the file's, its periods count from the first quarter that is forecast there.
            is_moved = self._is_overridden("origins.last") or self._is_overridden("data.publication_lag")
            forecast = self.document.validate(Forecast, self.document.content.get("forecast") or {}, ("forecast",))
            scenario = conditions.as_scenario(None if is_moved else self.end, forecast.horizon + 1, self._empty_end())
            if scenario:
                self._imply("scenarios.conditional_forecast" + (f"_{k}" if k > 1 else ""), scenario)
        if asked.remark:
            self._describe(asked.remark)

    def imply_dsge_var(self, name: str) -> None:
        if "dsge_var" in self.file.options:
            self._imply(f"models.{name}.dsge_var.lambda", self.file.options["dsge_var"].value or "dsge_prior_weight")
            if "dsge_varlag" in self.file.options:
                self._imply(f"models.{name}.dsge_var.lags", self._count("dsge_varlag", 1))

    def _data_file(self) -> str:
        remedy = "Give the file as --data FILE. Without data, `analyse` and `simulate` work with --at calibration."
        if "datafile" not in self.file.options:
            raise InputError(f"{self.file.path}: names no data, since no `estimation` command has a datafile. {remedy}")
        option = self.file.options["datafile"]
        name = option.value.replace("\\", "/")
        names = [name] if Path(name).suffix.lower() in _DATA_SUFFIXES else [name + x for x in (*_DATA_SUFFIXES, "")]
        for folder in filter(None, (self.file.path.parent, self.data_folder)):
            found = [x for x in names if (folder / x).is_file()]
            if len(set(found) - {name}) > 1:
                raise option.part.error(f"this could be {in_words(found)}. Add the suffix of the one that is meant.")
            if found:
                return found[0]
        raise option.part.error(f"the data file '{name}' is neither beside the model nor under --data. {remedy}")

    def _imply_sheet(self, path: Path) -> None:
        """Without `xls_sheet`, Dynare reads the first sheet."""
        options = self.file.options
        if "xls_range" in options:
            self._imply("data.range", options["xls_range"].value)
        if "xls_sheet" in options:
            self._imply("data.sheet", options["xls_sheet"].value)
        elif not self._is_overridden("data.file") and not self._is_overridden("data.sheet"):
            sheets = read_grid(path).sheets
            if len(sheets) > 1 and set(self.file.lists["varobs"]) <= {x for row in sheets[0].rows for x in row}:
                self._imply("data.sheet", sheets[0].sheet)

    def _date_rows(self, path: Path) -> None:
        """Rows without dates get those of `set_time`, or else are numbered, unless the study names a true date."""
        times = [x for what, x in self.file.skipped if what == "set_time" and self.file.precedes_the_command(x)]
        with contextlib.suppress(ValueError, IndexError, StopIteration):  # a year or a month is no quarter
            self._imply("data.first_quarter", format_quarter(parse_quarter(next(options_of(times[-1]))[0])))
        if isinstance(self._data_settings().first_quarter, int):
            self.rows = read_rows(path, self._data_settings(), self.file.lists["varobs"])
        elif self._data_settings().first_quarter == "unknown" or key_with_a_date(self.document.content) is None:
            self._imply("data.first_quarter", "unknown")
            self._describe(NUMBERING)

    def _require_no_rows(self) -> None:
        for option, key in (("first_obs", "sample.start"), ("nobs", "sample.end"), ("last_obs", "sample.end")):
            written = self.file.options.get(option)
            if written and (option, written.value) != ("first_obs", "1") and not self._is_overridden(key):
                raise self.document.error(("data", "recipe"), f"has no rows for `{option}` to count. Set `{key}`.")

    def _imply_ends(self, ends: list[int], rows: FileRows, option: str) -> None:
        """Dynare forecasts from the end of the sample, and with several ends estimates on each."""
        if ends[-1] > rows.last:
            raise self.file.options[option].part.error(
                f"`{option}` ends the sample in {_row(ends[-1], rows)}, but the data end in {_row(rows.last, rows)}. "
                "Lower it, or add data."
            )
        self.end = ends[-1]
        if len(ends) == 1:
            self._imply("sample.end", format_quarter(ends[0]))
        else:
            self._imply("estimation.schedule", "every")
        if "origins" in self.document.content or rows.has_real_vintages:
            return
        if len(ends) > 1 and ends[-1] > rows.last_value:
            raise self.file.options[option].part.error("the last of these samples ends in empty rows. Leave it out.")
        origins = [end + (rows.lag if end <= rows.last_value else 1) for end in ends]
        self._imply("origins.last", format_quarter(origins[-1]))
        if len(origins) > 1:
            self._imply("origins.first", format_quarter(origins[0]))
        if skipped := sorted(set(range(origins[0], origins[-1])) - set(origins)):
            self._imply("origins.skip", ", ".join(map(format_quarter, skipped)))

    def _empty_end(self) -> int:
        """Count the quarters at the sample's end that have no observable, as far back as they are forecast."""
        count = 0
        while self.rows and self.end is not None and self.end - count in self.rows.empty:
            count += 1
        return min(count, LONGEST_BACKCAST)

    def _count(self, option: str, least: int) -> int:
        written = self.file.options[option]
        if not re.fullmatch(r"[0-9]{1,9}", written.value) or int(written.value) < least:
            raise written.part.error(f"`{option}` is not a whole number from {least}. Write it as one.")
        return int(written.value)

    def _counts(self, option: str) -> list[int]:
        """Return the numbers that an option gives as one, as a list like [28 32], or as a range like [28:4:36]."""
        written = self.file.options[option]
        counts: set[int] = set()
        for item in re.findall(r"[^\s,;\[\]]+", re.sub(r"\s*:\s*", ":", written.value)) or [""]:
            span = _SPAN.fullmatch(item)
            if not span or not 1 <= int(span[1]) <= int(span[3] or span[1]) <= limits.MOST_QUARTERS:
                raise written.part.error(
                    f"`{option}` is not a whole number from 1 to {limits.MOST_QUARTERS:,}. Write it as one, or as "
                    "several like [28 32] or [28:36]."
                )
            counts.update(range(int(span[1]), int(span[3] or span[1]) + 1, int(span[2] or 1)))
        return sorted(counts)

    def _quarters(self, option: str, rows: FileRows) -> list[int]:
        """Return the quarters that an option gives as a date, or as rows of the data."""
        written = self.file.options[option]
        try:
            quarters = [parse_quarter(written.value)]
        except ValueError:
            quarters = [rows.first + row - 1 for row in self._counts(option)]
        else:
            if rows.is_numbered:
                raise written.part.error("this is a date, but the data have none. Date them with `set_time`.")
        if option == "first_obs" and not rows.first <= quarters[0] <= quarters[-1] <= rows.last:
            raise written.part.error(
                f"`{option}` lies outside the data, {_row(rows.first, rows)} to {_row(rows.last, rows)}. Correct it."
            )
        return quarters

    def _data_settings(self) -> Data:
        return self.document.validate(Data, self.document.content["data"], ("data",))

    def _describe(self, sentences: str) -> None:
        """Add to what the terminal and the report say above the results."""
        content = self.document.content
        content["description"] = f"{content.get('description', '')} {sentences}".strip()

    def _is_overridden(self, key_path: str) -> bool:
        """Whether an override has set or removed a key, or one above it."""
        keys = tuple(key_path.split("."))
        return any(keys[: len(given)] == given for given in self.document.overridden)

    def _imply(self, key_path: str, value: Any) -> None:
        """Set a key, unless it is overridden."""
        if not self._is_overridden(key_path):
            *parents, last = key_path.split(".")
            section = self.document.content
            for key in parents:
                section = section.setdefault(key, {})
            section[last] = value


def _row(quarter: int, rows: FileRows) -> str:
    return f"row {quarter - rows.first + 1}" if rows.is_numbered else format_quarter(quarter)
