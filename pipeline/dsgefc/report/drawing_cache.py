"""Figures as PDF, each drawn once."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from dsgefc.caches import cache_folder
from dsgefc.execution.workers import map_in_workers
from dsgefc.report.content import Figure
from dsgefc.store.files import write_atomically
from dsgefc.version import __version__
from dsgefc.work import key_of

_WORTH_A_POOL = 60  # panels


def draw_all(figures: Sequence[Figure], out: Path, jobs: int | None, prune: bool) -> dict[str, bytes]:
    """The drawings by name, from the cache under `out` if it has them. With `prune`, it forgets all others."""
    paths = {x.name: out / ".drawings" / key_of("report", x, __version__) for x in figures}
    drawn = {name: found for name, path in paths.items() if (found := _read(path))}
    new = sorted((figure for figure in figures if figure.name not in drawn), key=lambda figure: -len(figure.panels))
    is_quick = sum(len(figure.panels) for figure in new) < _WORTH_A_POOL
    for figure, pdf in zip(new, map_in_workers(_draw, new, 1 if is_quick else jobs), strict=True):
        drawn[figure.name] = pdf
        write_atomically(paths[figure.name], hashlib.sha256(pdf).digest() + pdf)
    for path in set((out / ".drawings").glob("[!.]*")) - set(paths.values()) if prune else ():
        path.unlink(missing_ok=True)
    return {name: drawn[name] for name in paths}


def _read(path: Path) -> bytes | None:
    raw = path.read_bytes() if path.is_file() else b""
    return raw[32:] if hashlib.sha256(raw[32:]).digest() == raw[:32] else None


def _draw(figure: Figure) -> bytes:
    # Left to itself, matplotlib complains on every run without a home folder.
    if "MPLCONFIGDIR" not in os.environ and (folder := cache_folder("matplotlib")):
        os.environ["MPLCONFIGDIR"] = str(folder)
    from dsgefc.report.drawing import draw

    return draw(figure)
