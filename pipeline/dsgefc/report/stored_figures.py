"""The figures of a stage as numbers and text, so that a notebook can draw them again without the study."""

import dataclasses
import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pydantic

from dsgefc.report.content import Figure
from dsgefc.store.files import file_name, read_json

_FOLDER = "figures"
_DIGITS = 7  # of the largest number in an array; more would only make the file larger
Stored = dict[str, Any]  # by the name of its PDF file, each figure's fields


def figures_file(stage: str, figures: Iterable[Figure]) -> dict[str, bytes]:
    """Return the file that holds these figures, by its path under the folder of the report."""
    fields = {file_name(figure.name): figure for figure in figures}
    return {f"{_FOLDER}/.{stage}.json": json.dumps(fields, default=_plain).encode()}


def read_figures(folder: Path, stage: str = "*") -> Stored:
    """Return the figures that a stage wrote into this folder; by default those of all stages, the latest of each."""
    files = sorted((folder / _FOLDER).glob(f".{stage}.json"), key=lambda path: path.stat().st_mtime_ns)
    return {name: fields for path in files for name, fields in read_json(path).items()}


def as_figure(fields: Any) -> Figure:
    """Return the figure with these stored fields."""
    return pydantic.TypeAdapter(Figure).validate_python(fields)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return vars(value)
    array = np.asarray(value)
    if array.dtype.kind == "f" and (largest := np.abs(array[np.isfinite(array)]).max(initial=0.0)) > 1e-200:
        array = array.round(_DIGITS - math.ceil(math.log10(largest)))
    return array.tolist()
