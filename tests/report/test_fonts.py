"""Labels in scripts that matplotlib's own font lacks."""

import shutil

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import dsgefc
from dsgefc.report.content import Figure, Layer, Panel
from dsgefc.report.render.drawing import draw
from dsgefc.report.render.fonts import fallback_for
from tests.support.studies import write_study

LABEL = "通胀"


@pytest.fixture
def installed(monkeypatch):
    """The list of the machine's font files, which starts empty."""
    files = []
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fallback_for.cache_clear()
    yield files
    fallback_for.cache_clear()
    font_manager.fontManager._findfont_cached.cache_clear()


def write_font(path, letters):
    """A font called Triangles, which draws these letters as such. An .otf file has PostScript outlines, as Noto has."""
    is_true_type = path.suffix == ".ttf"
    pen = TTGlyphPen(None) if is_true_type else T2CharStringPen(1000, None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 900))
    pen.lineTo((1000, 0))
    pen.closePath()
    font = FontBuilder(1000, isTTF=is_true_type)
    font.setupGlyphOrder([".notdef", "triangle"])
    font.setupCharacterMap(dict.fromkeys(map(ord, letters), "triangle"))
    if is_true_type:
        font.setupGlyf(dict.fromkeys([".notdef", "triangle"], pen.glyph()))
    else:
        font.setupCFF("Triangles", {}, dict.fromkeys([".notdef", "triangle"], pen.getCharString()), {})
    font.setupHorizontalMetrics(dict.fromkeys([".notdef", "triangle"], (1000, 0)))
    font.setupHorizontalHeader(ascent=900, descent=-100)
    font.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return str(path)


@pytest.mark.parametrize("name", ["triangles.ttf", "triangles.otf"])
def test_a_pdf_takes_missing_letters_from_an_installed_font(installed, tmp_path, name):
    (tmp_path / "damaged.ttf").write_text("no font")
    installed += [str(tmp_path / "damaged.ttf"), write_font(tmp_path / name, LABEL)]
    line = Layer("line", [1, 2], [-1, 1])
    assert b"Triangles" in draw(Figure("f", "", "", [Panel(LABEL, [line])]))
    assert b"Triangles" not in draw(Figure("f", "", "", [Panel("инфляция", [line])]))


def test_the_run_says_what_to_install_if_no_font_has_them(installed, tmp_path):
    study = write_study(tmp_path, origins={}, models={"m": {"file": "fixed.mod"}}, labels={"y": LABEL})
    (warning,) = dsgefc.run(study, out=tmp_path / "out", jobs=1, warn=print).warnings
    assert "no installed font has the letters 胀通" in warning
    assert "fonts-noto-cjk" in warning

    installed.append(write_font(tmp_path / "triangles.ttf", LABEL))
    fallback_for.cache_clear()
    shutil.rmtree(tmp_path / "out/figures")
    again = dsgefc.run(study, out=tmp_path / "out", jobs=1, warn=print)
    assert again.warnings == []
    assert again.computed == {"report": 1}
