"""Draws a figure as PDF, with matplotlib."""

import contextlib
import io
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure as Canvas
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from dsgefc.report.content import GREY, INK, NOT_REAL_TIME, Figure, Layer, Panel, beyond_latin
from dsgefc.report.render.fonts import fallback_for, families, is_true_type

# Sizes in inches. Fixed margins are several times quicker than a layout engine.
_WIDTH, _LEFT, _RIGHT, _GAP, _TITLE, _BELOW, _LEGEND_ROW = 10.0, 0.6, 0.2, 0.55, 0.3, 0.32, 0.22
_PER_LETTER = 0.08  # of a tick's label
_ROUND_STEPS = [1, 2, 5, 10]
_STYLE = {
    "font.size": 8.5,
    "text.parse_math": False,  # a dollar sign in a name is text
    "text.color": INK,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.xmargin": 0.02,
    "axes.formatter.useoffset": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    **dict.fromkeys(("xtick.color", "ytick.color"), GREY),
    **dict.fromkeys(("xtick.labelcolor", "ytick.labelcolor"), INK),
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0.2,
    "lines.markersize": 3,
    "pdf.fonttype": 42,  # TrueType, since journals refuse the default
    "ps.fonttype": 42,  # without which matplotlib 3.11 embeds a second font in a PDF for the minus sign
}


def draw(figure: Figure) -> bytes:
    """Return the figure as PDF."""
    pdf = io.BytesIO()
    with styled(figure):
        compose(figure).savefig(pdf, format="pdf", metadata={"CreationDate": None, "Title": figure.title})
    return pdf.getvalue()


@contextlib.contextmanager
def styled(figure: Figure | None = None) -> Iterator[None]:
    """Within this block, matplotlib has the report's style, and any further fonts that a figure's letters need."""
    fallback = fallback_for(beyond_latin(figure.texts() if figure else ()))
    style: Any = {**_STYLE, "font.family": families(fallback)}
    if not is_true_type(fallback):
        style |= {"pdf.fonttype": 3, "ps.fonttype": 3}  # matplotlib 3.11 fails if the two differ
    with mpl.style.context(["default", style]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the run says so once, with the remedy
        yield


def compose(figure: Figure, canvas_class: type[Canvas] = Canvas) -> Canvas:
    """Return the figure in matplotlib. It may be passed on alone, so it says itself if it is not real time."""
    canvas = _lay_out(figure, canvas_class)
    if not figure.real_time:
        canvas.text(0.99, 0.02 / canvas.get_figheight(), NOT_REAL_TIME, ha="right", va="bottom", color=GREY, size=7)
    # A ligature, such as the "fl" of "inflation", would embed the font a second time, which is slow.
    for text in canvas.findobj(Text):
        if hasattr(text, "set_fontfeatures"):  # since matplotlib 3.11
            text.set_fontfeatures(["-liga"])
    return canvas


def _lay_out(figure: Figure, canvas_class: type[Canvas]) -> Canvas:
    """Lay the panels out in a grid, under one legend for them all."""
    columns = min(figure.columns, len(figure.panels))
    gap = _GAP if figure.y_axis else 0.25
    width = (_WIDTH - _LEFT - _RIGHT - gap * (columns - 1)) / columns
    height = min(max(0.48 * width, 0.95), 2.4)
    row_height = _TITLE + height + _BELOW
    legend = {layer.label: layer for panel in figure.panels for layer in panel.layers if layer.label}
    per_row = max(min(len(legend), int(115 / (max(map(_letters_wide, legend), default=0) + 8))), 1)
    top = 0.08 + _LEGEND_ROW * math.ceil(len(legend) / per_row)
    total = top + math.ceil(len(figure.panels) / columns) * row_height + 0.12
    canvas = canvas_class(figsize=(_WIDTH, total))
    by_scale: dict[str, list[Any]] = {}
    for k, panel in enumerate(figure.panels):
        row, column = divmod(k, columns)
        left = _LEFT + column * (width + gap)
        bottom = total - top - row * row_height - _TITLE - height
        axes = canvas.add_axes((left / _WIDTH, bottom / total, width / _WIDTH, height / total))
        _draw_panel(axes, panel.as_shown(), figure, width)
        by_scale.setdefault(panel.scale or str(k), []).append(axes)
    for group in by_scale.values():
        _share_range(group)
    if figure.y_axis:
        for axes in canvas.axes:
            _make_room_for_ticks(axes)
    if legend:
        handles = [_legend_handle(layer) for layer in legend.values()]
        corner = (_LEFT / _WIDTH, 1 - 0.04 / total)
        canvas.legend(handles, list(legend), loc="upper left", bbox_to_anchor=corner, ncols=per_row)
    return canvas


def _letters_wide(text: str) -> int:
    """Return the width of a text in Latin letters. A Chinese letter takes the room of two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _make_room_for_ticks(axes: Any) -> None:
    """Narrow the axes if their longest label, such as -0.00005, would not fit into the margin with its sign."""
    labels = axes.yaxis.get_major_formatter().format_ticks(axes.get_yticks())
    needed = (_PER_LETTER * max(map(len, labels), default=0) + 0.1 - _GAP) / _WIDTH
    if needed > 0:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left + needed, bottom, width - needed, height))


def _share_range(group: list[Any]) -> None:
    """Give these axes one vertical range. A panel that would flatten the others keeps its own."""
    limits = np.array([axes.get_ylim() for axes in group])
    spans = np.ptp(limits, axis=1)
    alike = np.flatnonzero(spans <= 10 * np.quantile(spans, 0.5, method="lower"))
    for k in alike:
        group[k].set_ylim(limits[alike].min(), limits[alike].max())


def _draw_panel(axes: Any, panel: Panel, figure: Figure, width: float) -> None:
    for layer in panel.layers:
        _draw_layer(axes, layer)
    letters_per_line = int((width + 0.2) * 14 / max(map(_letters_wide, panel.title), default=1))
    axes.set_title(textwrap.fill(panel.title, letters_per_line, max_lines=2), linespacing=0.9)
    axes.autoscale_view()
    if panel.limits:
        axes.set_ylim(panel.limits)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=_ROUND_STEPS))
    axes.yaxis.set_visible(figure.y_axis)
    axes.spines["left"].set_visible(figure.y_axis)
    ticks = max(min(int(width * 1.7), 9), 3)
    if not isinstance(figure.x, str):
        every = math.ceil(_PER_LETTER * sum(len(label) + 1 for label in figure.x) / width)  # so that none overlap
        axes.set_xticks(range(0, len(figure.x), every), figure.x[::every])
    elif figure.x == "years" and np.ptp(axes.dataLim.intervalx) < 2:
        low, high = np.round(4 * axes.dataLim.intervalx).astype(int)
        quarters = np.arange(low, high + 1, math.ceil((high - low + 1) / (ticks - 1)))
        axes.set_xticks(quarters / 4, [f"{quarter // 4}Q{quarter % 4 + 1}" for quarter in quarters])
        axes.set_xlim(low / 4 - 0.15, high / 4 + 0.15)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=figure.x != "numbers", steps=_ROUND_STEPS))


def _draw_layer(axes: Any, layer: Layer) -> None:
    x, y = layer.x, layer.y
    look: dict[str, Any] = {"color": layer.colour, "alpha": layer.alpha}
    match layer.kind:
        case "line":
            axes.plot(x, y, linestyle=layer.style, linewidth=layer.width, marker="o" if len(x) == 1 else "", **look)
        case "dots":
            axes.plot(x, y, "o", markersize=2 * layer.width, markeredgewidth=0, **look)
        case "lines" | "gradient":
            if layer.kind == "gradient":
                look["color"] = mpl.colormaps["viridis_r"](mpl.colors.Normalize()(layer.base))
            lines = [np.column_stack(line) for line in zip(x, y, strict=True)]
            axes.add_collection(LineCollection(lines, linewidths=layer.width, **look))
        case "band" | "area" if len(x) > 1:
            axes.fill_between(x, layer.base, y, linewidth=0, step="mid" if layer.kind == "area" else None, **look)
        case "band" | "area":
            axes.vlines(x, layer.base, y, linewidth=8, **look)
        case "bars":
            axes.add_collection(_bars(layer))
        case "span":
            axes.axvspan(*x, linewidth=0, zorder=0, **look)
        case "level":
            axes.axhline(y, linestyle=layer.style, linewidth=layer.width, zorder=1.5, **look)


def _bars(layer: Layer) -> PolyCollection:
    """Return a layer's bars as one collection, which is many times quicker to draw than a rectangle for each."""
    x, top, base = np.broadcast_arrays(*(np.asarray(each, float) for each in (layer.x, layer.y, layer.base)))
    left, right = x - layer.width / 2, x + layer.width / 2
    corners = np.array([(left, base), (left, top), (right, top), (right, base)]).transpose(2, 0, 1)
    bars = PolyCollection(corners[np.isfinite(top + base)], linewidth=0, color=layer.colour, alpha=layer.alpha)
    bars.sticky_edges.y.append(0.0)  # bars that only rise stand on the axis
    return bars


def _legend_handle(layer: Layer) -> Any:
    if layer.kind in ("band", "area", "bars", "span"):
        return Patch(color=layer.colour, alpha=layer.alpha, linewidth=0)
    look: dict[str, Any] = {"linestyle": "", "marker": "o"} if layer.kind == "dots" else {"linestyle": layer.style}
    return Line2D([], [], color=layer.colour, **look)
