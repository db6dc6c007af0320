"""The report as one HTML file that needs nothing else. It holds the figures as plain values, which its script draws."""

import base64
import functools
import gzip
import hashlib
import html
import importlib.util
import json
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from dsgefc.base.version import __version__
from dsgefc.errors import ComputationError
from dsgefc.report.content import (
    Alternatives,
    Control,
    Controls,
    Figure,
    Folded,
    Heading,
    Item,
    Layer,
    Only,
    Panel,
    Section,
    Shown,
    Subsection,
    Table,
    Text,
    When,
    leaves,
)
from dsgefc.store.files import file_name

_DIGITS, _DIGITS_OF_X = 5, 6  # a quarter is written like 2009.25
_SCRIPTS = ("charts.js", "tables.js", "page.js")


def render(heading: Heading, by_unit: Mapping[str, Sequence[Section]]) -> str:
    """Return the report's HTML. Its policy lets only our script and plotly.js run, and nothing be fetched.

    `by_unit` holds the sections for each value of the control `annual`. The page opens on the first.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    parts = _Parts(environment.get_template("items.html").module)
    units = Control("annual", "Annual rates", {unit: unit for unit in by_unit}, next(iter(by_unit)))
    sections = []
    for versions in zip(*by_unit.values(), strict=True):
        anchor = _anchor(versions[0].title)
        bodies = {x: parts.html([Text(own.text), *own.items], anchor) for x, own in zip(by_unit, versions, strict=True)}
        sections.append((versions[0], anchor, parts.slot(units, bodies)))
    script = "\n".join(map(_beside, _SCRIPTS))
    library, library_hash = _plotly()
    return environment.get_template("page.html").render(
        heading=heading,
        sections=sections,
        units=units,
        style=_beside("page.css"),
        script=script,
        hashes=[_hash(script.encode()), library_hash],
        library=library,
        values=_packed(json.dumps(parts.values(), separators=(",", ":"), allow_nan=False).encode()),
        version=__version__,
    )


def _anchor(title: str) -> str:
    return "section-" + re.sub(r"\W+", "-", title.lower()).strip("-")


class _Parts:
    """Turns items into HTML, and collects what the script needs to draw them and to follow the reader's choices."""

    def __init__(self, macros: Any) -> None:
        self._macros = macros
        self._controls: dict[str, Control] = {}
        self._figures: dict[str, dict[str, Any]] = {}
        self._slots: list[dict[str, Any]] = []
        self._conditions: dict[str, int] = {}  # each distinct `When` as JSON, with its place

    def values(self) -> dict[str, Any]:
        """Return all that was collected, as plain values."""
        return {
            "controls": {name: {"opening": x.opening, "values": list(x.options)} for name, x in self._controls.items()},
            "figures": self._figures,
            "slots": self._slots,
            "conditions": list(map(json.loads, self._conditions)),
        }

    def html(self, items: Sequence[Item], place: str) -> Markup:
        """Return the HTML of some items. `place` tells their figures from others of the same name."""
        return Markup().join(self._item(item, place) for item in items)

    def slot(self, control: Control, contents: Mapping[str, Markup]) -> Markup:
        """Return the content for the control's opening value, in an element that the script fills with the others."""
        self._controls[control.name] = control
        if len(set(contents.values())) == 1:
            return contents[control.opening]
        self._slots.append({"control": control.name, "contents": contents})
        return self._macros.slot(len(self._slots) - 1, control.opening, contents[control.opening])

    def _item(self, item: Item, place: str) -> Markup:
        match item:
            case Figure():
                key = f"{place}/{item.name}"
                # The script rescales a figure, so the first unit's version serves for all.
                if key not in self._figures:
                    self._figures[key] = self._figure(item)
                return self._macros.figure(item, file_name(item.name), key)
            case Table():
                return self._macros.table(item, f"table-{file_name(item.name)}", self._rows(item))
            case Text():
                return self._macros.text(item.lines, item.is_answer, list(map(self._condition, item.when)))
            case Subsection():
                return self._macros.subsection(item)
            case Controls():
                self._controls |= {control.name: control for control in item.controls}
                return self._macros.controls([control for control in item.controls if len(control.options) > 1])
            case Folded() if any(leaves(item.items, "page")):
                return self._macros.folded(item.title, self.html(item.items, place))
            case Shown():
                return self._macros.shown(self._condition(item.when), self.html(item.items, place))
            case Alternatives():
                contents = {value: self.html(own, f"{place}/{value}") for value, own in item.items.items()}
                return self.slot(item.control, contents)
            case Only(where="page"):
                return self.html(item.items, place)
        return Markup()

    def _condition(self, when: When) -> int:
        return self._conditions.setdefault(json.dumps(when), len(self._conditions))

    def _rows(self, table: Table) -> Markup:
        """Return a table's rows. The template would take several times as long for the cells of many vintages."""
        classes = dict.fromkeys(table.muted, ' class="muted"') | dict.fromkeys(table.strong, ' class="strong"')
        rows = []
        for r, row in enumerate(table.rows):
            cells = [f'<td class="label">{html.escape(text)}</td>' for text in row[: table.labels]]
            for c in range(table.labels, len(row)):
                cells.append(f"<td{classes.get((r, c), '')}>{html.escape(row[c])}</td>")
            when = f' data-when="{self._condition(table.when[r])}"' if table.when else ""
            rows.append(f"<tr{when}>{''.join(cells)}</tr>\n")
        return Markup("".join(rows))

    def _figure(self, figure: Figure) -> dict[str, Any]:
        panels = [_panel(x) | ({"when": self._condition(x.when)} if x.when else {}) for x in figure.panels]
        return {"x": figure.x, "y_axis": figure.y_axis, "columns": figure.columns, "panels": panels}


def _panel(panel: Panel) -> dict[str, Any]:
    return _plain_fields(panel) | {"limits": _numbers(panel.limits), "layers": list(map(_layer, panel.layers))}


def _layer(layer: Layer) -> dict[str, Any]:
    if layer.kind in ("lines", "gradient"):
        x = [_numbers(line, _DIGITS_OF_X) for line in layer.x]
        return _plain_fields(layer) | {"x": x, "y": [_numbers(line) for line in layer.y]}
    # A bar is given by its height, since a small part on top of large ones would be lost in rounding.
    y = np.subtract(layer.y, layer.base) if layer.kind in ("bars", "area") else layer.y
    numbers = {"x": _numbers(layer.x, _DIGITS_OF_X), "y": _numbers(y), "base": _numbers(layer.base)}
    return _plain_fields(layer) | {name: values for name, values in numbers.items() if values is not None}


def _plain_fields(part: Panel | Layer) -> dict[str, Any]:
    """Return the fields that hold one text or number, without those that are empty or false."""
    return {name: value for name, value in vars(part).items() if isinstance(value, str | float | int) and value}


def _numbers(values: Any, digits: int = _DIGITS) -> Any:
    """Return a number or a list of numbers, rounded, with None for what is absent or not finite."""
    plain = np.asarray(values, float).tolist()
    if isinstance(plain, float):
        return float(f"{plain:.{digits}g}") if math.isfinite(plain) else None
    return [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in plain]


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


@functools.cache
def _plotly() -> tuple[str, str]:
    """Return plotly.js as its Python package ships it, packed to a third of its size; and its hash."""
    spec = importlib.util.find_spec("plotly")
    path = Path(spec.origin).parent / "package_data/plotly.min.js" if spec and spec.origin else None
    if path is None or not path.is_file():
        raise ComputationError("the report needs the package plotly. Install dsgefc again, with its dependencies.")
    return _packed(path.read_bytes()), _hash(path.read_bytes())


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _hash(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()
