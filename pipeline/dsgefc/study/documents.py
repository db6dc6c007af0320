"""The keys of a study, from a YAML file, from a Dynare file or from a program's dict."""

import copy
import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsgefc.base import bundled
from dsgefc.base.yamlfile import Document, read_document
from dsgefc.data.frames import saved_frame
from dsgefc.errors import InputError
from dsgefc.study.from_model import is_model_file, study_of_model

StudySource = str | Path | Mapping[str, Any]
DICT_STUDY = "python-study"  # the name of a study that is a dict. Its paths are relative to the working folder.
_FRAMES = "data-frames"  # the folder under --out in which a program's data frames are kept


def is_archive(study: object) -> bool:
    """Whether a command was given an archive in place of a study."""
    return isinstance(study, str | Path) and Path(study).suffix.lower() == ".zip"


def study_document(source: StudySource, overrides: Mapping[str, Any], data_folder: Path | None) -> Document:
    """Return a study's keys with the `overrides` in place. They are not checked yet."""
    if isinstance(source, Mapping):
        document = Document(Path(DICT_STUDY), copy.deepcopy(dict(source)))
    elif is_archive(source):
        raise InputError(f"{source}: an archive can only be reproduced. Give it to `dsgefc run`, without --fetch.")
    elif is_model_file(source):
        return study_of_model(bundled.locate("model", source), overrides, data_folder)
    else:
        document = read_document(bundled.locate("study", source))
    for key_path, value in overrides.items():
        document.set(key_path, value)
    return document


def as_written(keys: Mapping[str, Any], source: StudySource, out: str | Path | None) -> dict[str, Any]:
    """Return a program's keys as a YAML file would give them, with a saved file in place of each data frame.

    `keys` are a study or its overrides. A frame under `data` stands for `data.file`.
    """
    folder = Path(out or Path("runs") / _name(source)).expanduser() / _FRAMES

    def plain(value: Any, key: str = "") -> Any:
        if isinstance(value, pd.Series) and value.name is None:
            value = value.rename(key)  # as a path's column is named
        if isinstance(value, pd.DataFrame | pd.Series):
            return str(saved_frame(value, folder))
        if isinstance(value, Mapping):
            return {str(key): plain(item, str(key)) for key, item in value.items() if item is not None}
        if isinstance(value, list | tuple | range | np.ndarray):
            return [plain(item) for item in value]
        if isinstance(value, os.PathLike | pd.Period | dt.date):
            return str(value)
        return value.item() if isinstance(value, np.generic) else value

    written = {str(key): plain(value, str(key).rpartition(".paths.")[2]) for key, value in keys.items()}
    if isinstance(keys.get("data"), pd.DataFrame | pd.Series):
        written["data"] = {"file": written["data"]}
    return written


def _name(source: StudySource) -> str:
    return DICT_STUDY if isinstance(source, Mapping) else Path(source).stem
