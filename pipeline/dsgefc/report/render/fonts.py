"""Finds installed fonts for the letters that matplotlib's own font lacks, such as those of Chinese."""

import functools
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

OWN_FAMILY = "DejaVu Sans"  # which comes with matplotlib


class Fallback(NamedTuple):
    """The files of the fonts that supply the letters which matplotlib's own lacks, and the letters that none has."""

    files: tuple[str, ...]
    missing: str


@functools.cache
def fallback_for(letters: frozenset[str]) -> Fallback:
    """Return few installed fonts that hold these letters. Plain fonts without serifs are tried first."""
    missing = _lacking(font_manager.findfont(OWN_FAMILY), letters)
    if not missing:
        return Fallback((), "")
    files = []
    # matplotlib's own list of fonts is made once, and would not know one that was installed on our advice.
    for path in sorted(font_manager.findSystemFonts(), key=_preference):
        if (rest := _lacking(path, missing)) != missing:
            files.append(path)
            missing = rest
        if not missing:
            break
    return Fallback(tuple(files), missing)


def families(fallback: Fallback) -> list[str]:
    """Return the families from which matplotlib is to take each letter in turn, and make them known to it."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in set(fallback.files) - known:
        font_manager.fontManager.addfont(path)
    return [OWN_FAMILY, *(FT2Font(path).family_name for path in fallback.files)]


def is_true_type(fallback: Fallback) -> bool:
    """Return whether all these fonts have TrueType outlines, which alone matplotlib can embed as such."""
    profiles = [FT2Font(path).get_sfnt_table("maxp") for path in fallback.files]
    return all(profile and profile["maxPoints"] for profile in profiles)  # PostScript outlines count no points


def _preference(path: str) -> tuple[bool, bool, str]:
    name = Path(path).name.lower()
    return any(word in name for word in ("bold", "italic", "oblique", "light", "thin", "black")), "serif" in name, name


def _lacking(path: str, letters: Iterable[str]) -> str:
    """Return those of the letters that a font lacks: all of them, if it is no font of outlines."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return "".join(sorted(letters))
    return "".join(sorted(x for x in letters if not (font.scalable and font.get_char_index(ord(x)))))
