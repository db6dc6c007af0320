"""The report as one HTML file that needs nothing else."""

import base64
import functools
import gzip
import hashlib
import importlib.util
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from dsgefc.errors import ComputationError
from dsgefc.report.charts import explorer_values, figure_values
from dsgefc.report.content import Explorer, Figure, Heading, Section
from dsgefc.version import __version__


def render(heading: Heading, sections: Sequence[Section]) -> str:
    """Return the report's HTML. Its policy lets only our script and plotly.js run, and nothing be fetched."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda item: type(item).__name__
    shown = [item for section in sections for item in section.flat(on_page=True)]
    values: dict[str, Any] = {"figures": {x.name: figure_values(x) for x in shown if isinstance(x, Figure)}}
    for explorer in (item for section in sections for item in section.items if isinstance(item, Explorer)):
        values["explorer"] = explorer_values(explorer)
    script, (library, library_hash) = _beside("page.js"), _plotly()
    return environment.from_string(_beside("page.html")).render(
        heading=heading,
        sections=sections,
        style=_beside("page.css"),
        script=script,
        hashes=[_hash(script.encode()), library_hash],
        library=library,
        values=_packed(json.dumps(values, separators=(",", ":"), allow_nan=False).encode()),
        version=__version__,
    )


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


@functools.cache
def _plotly() -> tuple[str, str]:
    """Return plotly.js as its Python package ships it, packed to a third of its size; and its hash."""
    spec = importlib.util.find_spec("plotly")
    if not (spec and spec.origin and (path := Path(spec.origin).parent / "package_data/plotly.min.js").is_file()):
        raise ComputationError("the report needs the package plotly. Install dsgefc again, with its dependencies.")
    return _packed(path.read_bytes()), _hash(path.read_bytes())


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _hash(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()
