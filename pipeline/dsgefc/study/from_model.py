"""The study that a Dynare file implies by its own `estimation` command."""

import contextlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from dsgefc.data.data_file import read_data_file
from dsgefc.data.files.places import find_file
from dsgefc.data.settings import Data
from dsgefc.data.vintages import Vintages
from dsgefc.errors import InputError
from dsgefc.forecasters.kinds import read_entry
from dsgefc.model.dynare.modfile import ModFile, read_modfile
from dsgefc.model.dynare.options import options_of
from dsgefc.model.dynare.syntax import Statement
from dsgefc.quarters import format_quarter, parse_quarter
from dsgefc.yamlfile import Document

_MODEL_SUFFIXES = (".mod", ".dyn")
_DATA_SUFFIXES = (".m", ".mat", ".xls", ".xlsx", ".csv")  # in the order in which Dynare looks for them
_RANGE = re.compile(r"\[?(\d+):(\d+)\]?")


def is_model_file(name: str | Path) -> bool:
    """Whether a command was given a Dynare file in place of a study."""
    return Path(name).suffix.lower() in _MODEL_SUFFIXES


def study_of_model(path: Path, overrides: Mapping[str, Any], data_folder: Path | None) -> Document:
    """One entry, named after the file. The data, sample, origins and horizon are its last `estimation` command's.

    An override takes the place of whatever the file says of the same key.
    """
    name = path.stem.replace(".", "_")  # which would part a key's path
    document = Document(path, {"data": {}, "models": {name: {"file": path.name}}})
    for key_path, value in overrides.items():
        document.set(key_path, value)
    define: dict[str, Any] = {}
    with contextlib.suppress(ValueError, TypeError, KeyError, AttributeError):  # the study's own check words these
        define = dict(getattr(read_entry(document.content["models"][name]), "define", {}))
    try:
        file = read_modfile(path, define)
    except RecursionError:
        raise InputError(f"{path}: its expressions are nested too deeply. Split them into equations.") from None
    translation = _Translation(document, file, data_folder)
    translation.data()
    translation.sample()
    translation.entry(name)
    return document


@dataclass
class _Translation:
    document: Document
    file: ModFile
    data_folder: Path | None

    @cached_property
    def options(self) -> dict[str, tuple[str, Statement]]:
        """Those of the last `data` and the last `estimation` command, each with its text."""
        last = {keyword: command for keyword, command in self.file.skipped if keyword in ("data", "estimation")}
        found = (option for keyword in sorted(last) for option in options_of(last[keyword]))
        return {"datafile" if name == "file" else name: (value, part) for name, value, part in found}

    def data(self) -> None:
        given = self.document.content.get("data")
        if not isinstance(given, dict) or "recipe" in given:
            return
        if "file" not in given:
            given["file"] = self._data_file()
        if "xls_sheet" in self.options:
            self._imply("data.sheet", self.options["xls_sheet"][0])
        if Path(str(given["file"])).suffix in (".m", ".mat"):
            for _, command in (pair for pair in reversed(self.file.skipped) if pair[0] == "set_time"):
                with contextlib.suppress(ValueError, StopIteration):
                    self._imply("data.first_quarter", format_quarter(parse_quarter(next(options_of(command))[0])))

    def sample(self) -> None:
        if "presample" in self.options:
            self._imply("sample.presample", self._count("presample", 0))
        if "forecast" in self.options and (quarters := self._count("forecast", 0)):
            self._imply("forecast.horizon", quarters - 1)  # the first is the vintage's own quarter
        start = None
        if "first_obs" in self.options and self.options["first_obs"][0] != "1":
            self._imply("sample.start", format_quarter(start := self._quarter("first_obs")))
        if "nobs" in self.options:
            recursive = _RANGE.fullmatch(self.options["nobs"][0])
            counts = map(int, recursive.groups()) if recursive else [self._count("nobs", 1)]
            self._end(*((start or self._first_row) + count - 1 for count in counts), option="nobs")
        elif "last_obs" in self.options:
            self._end(self._quarter("last_obs"), option="last_obs")

    def entry(self, name: str) -> None:
        if "dsge_var" in self.options and self.options["dsge_var"][0]:
            self._imply(f"models.{name}.dsge_var.lambda", self.options["dsge_var"][0])
        elif "dsge_var" in self.options:
            self._imply(f"models.{name}.dsge_var.lambda", "dsge_prior_weight")
        if "dsge_var" in self.options and "dsge_varlag" in self.options:
            self._imply(f"models.{name}.dsge_var.lags", self._count("dsge_varlag", 1))

    def _end(self, *ends: int, option: str) -> None:
        """Dynare forecasts from the end of the sample, and with a range of ends estimates on each."""
        span = self._vintages.span(self._vintages.dates[-1], self._vintages.variables)
        if span and ends[-1] > span[1]:
            raise self.options[option][1].error(
                f"`{option}` ends the sample in {format_quarter(ends[-1])}, but the data end in "
                f"{format_quarter(span[1])}. Lower it, or add data."
            )
        if len(ends) == 1:
            self._imply("sample.end", format_quarter(ends[0]))
        else:
            self._imply("estimation.schedule", "every")
        if "origins" not in self.document.content and not self._vintages.rows["real_time"].any():
            lag = self._vintages.dates[-1] - span[1] if span else 1
            for key, end in zip(("origins.last", "origins.first"), reversed(ends), strict=False):
                self._imply(key, format_quarter(end + lag))

    def _data_file(self) -> str:
        remedy = "Give the file as --data FILE."
        if "datafile" not in self.options:
            raise InputError(f"{self.file.path}: names no data, since no `estimation` command has a datafile. {remedy}")
        name, part = self.options["datafile"]
        names = [name] if Path(name).suffix in _DATA_SUFFIXES else [*(name + x for x in _DATA_SUFFIXES), name]
        for folder in filter(None, (self.file.path.parent, self.data_folder)):
            for found in (x for x in names if (folder / x).is_file()):
                return found
        raise part.error(f"the data file '{name}' is neither beside the model nor under --data. {remedy}")

    def _count(self, option: str, least: int) -> int:
        value, part = self.options[option]
        if not value.isdecimal() or int(value) < least:
            raise part.error(f"`{option}` is not a whole number from {least}. Write it as one.")
        return int(value)

    def _quarter(self, option: str) -> int:
        """The quarter that an option gives as a date, or as a row of the data."""
        with contextlib.suppress(ValueError):
            return parse_quarter(self.options[option][0])
        return self._first_row + self._count(option, 1) - 1

    @cached_property
    def _settings(self) -> Data:
        return self.document.validate(Data, self.document.content["data"], ("data",))

    @cached_property
    def _vintages(self) -> Vintages:
        if self._settings.file is None:
            raise self.document.error(
                ("data", "recipe"), "has no rows for `estimation` to count. Write a study for it."
            )
        path = find_file(self._settings.file, self.file.path.parent, self.data_folder)
        return Vintages(read_data_file(path, self._settings, self.file.lists["varobs"])[0]["observables"])

    @property
    def _first_row(self) -> int:
        return self._settings.first_quarter or self._vintages.first

    def _imply(self, key_path: str, value: Any) -> None:
        """Set a key, unless an override has set or removed it, or one above it."""
        *parents, last = keys = tuple(key_path.split("."))
        if not any(keys[: len(given)] == given for given in self.document.overridden):
            section = self.document.content
            for key in parents:
                section = section.setdefault(key, {})
            section[last] = value
