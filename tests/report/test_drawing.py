from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from dsgefc.report.content import Figure, Layer, Panel
from dsgefc.report.render.drawing import _draw_layer, compose, draw, styled


def test_a_pdf_keeps_letters_of_other_alphabets():
    pdf = draw(Figure("f", "Title", "", [Panel("инфляция", [Layer("line", [1, 2], [0, 1])])]))
    assert pdf != draw(Figure("f", "Title", "", [Panel("дефляция", [Layer("line", [1, 2], [0, 1])])]))


@pytest.mark.parametrize("base", [0.0, np.array([1.0, -1.0, 0.0, 0.5])])
def test_bars_reach_from_their_base_to_their_top(base):
    x, y = np.arange(4.0), np.array([2.0, 0.5, np.nan, 3.0])
    axes = Canvas().add_subplot()
    _draw_layer(axes, Layer("bars", x, y, base=base, width=0.7))
    drawn = [bar.get_extents().extents for bar in axes.collections[0].get_paths()]
    np.testing.assert_allclose(drawn, np.column_stack([x - 0.35, base + 0 * x, x + 0.35, y])[np.isfinite(y)])


def test_a_pdf_embeds_one_font_and_allows_bars_without_values():
    layers = [Layer("line", [1, 2], [-1, 1]), Layer("bars", np.arange(2.0), np.full(2, np.nan))]
    assert draw(Figure("f", "Title", "", [Panel("inflation", layers)])).count(b"/FontFile2") == 1


def test_a_rate_is_drawn_at_the_annual_rate_that_it_asks_for():
    layers = [Layer("band", [0, 1], [2.0, 3.0], base=[1.0, 1.0]), Layer("span", [0, 1], None)]
    panel = Panel("Inflation", layers, unit="% per quarter", annual_unit="% per year")
    assert panel.as_shown().title == "Inflation (% per quarter)"
    assert panel.as_shown().layers == layers
    shown = replace(panel, is_annual=True).as_shown()
    assert shown.title == "Inflation (% per year)"
    assert list(shown.layers[0].y) == [8, 12]
    assert list(shown.layers[0].base) == [4, 4]


def test_a_long_tick_keeps_its_sign_on_the_paper():
    figure = Figure("f", "", "", [Panel("small", [Layer("line", [0, 1], [-0.000125, -0.000075])])] * 2)
    with styled():
        canvas = compose(figure)
        canvas.draw_without_rendering()
        first, second = (min(x.get_window_extent().x0 for x in axes.get_yticklabels()) for axes in canvas.axes)
    assert first > 0
    assert second > canvas.axes[0].get_window_extent().x1
