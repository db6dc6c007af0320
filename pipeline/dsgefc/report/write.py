"""Writes report.html and forecast.xlsx, with the figures as PDF and the tables as LaTeX."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dsgefc.base.caches import cache_folder
from dsgefc.base.hashing import fingerprint
from dsgefc.base.version import __version__
from dsgefc.report import REPORT_VERSION
from dsgefc.report.content import PAGE, WORKBOOK, Figure, Heading, Section, Table, beyond_latin
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.render.latex import typeset
from dsgefc.report.render.page import render
from dsgefc.report.render.workbook import workbook
from dsgefc.report.sections import outline
from dsgefc.report.sections.analysis import analysis_section, simulation_section
from dsgefc.report.sections.explanations import news_section
from dsgefc.report.sections.properties import properties_section
from dsgefc.report.sections.sheets import sheets
from dsgefc.report.stored_figures import figures_file
from dsgefc.store.files import file_name, read_json, write_atomically
from dsgefc.store.outputs import Outputs, checksum_of

DrawAll = Callable[[Callable[[Figure], bytes], Sequence[Figure]], Iterable[bytes]]  # `map`, perhaps in parallel

_NARROWED = "narrowed/"  # where a narrowed run's report goes, if the whole study has one
_MANIFEST = ".report.json"  # beside the page: what it was made from, and the checksums of its files
_MOST_FAILURES = 5  # that the page names
# A study with more than any of these gets PDF files only of the figures for readers.
_MOST_OBSERVABLES = 12
_MOST_SHOCKS = 12
_MOST_VARIABLES = 60


@dataclass(frozen=True)
class WrittenReport:
    """The files of a report. The page or the workbook is None if it could not be written, or has nothing to show."""

    files: list[Path]
    page: Path | None
    workbook: Path | None
    is_new: bool


def write_report(inputs: ReportInputs, heading: Heading, outputs: Outputs, draw_all: DrawAll) -> WrittenReport:
    """Write the page, the workbook, the figures and the LaTeX tables, unless they are up to date."""
    key = fingerprint(["report", REPORT_VERSION, __version__, inputs, heading])
    prefix = _prefix(heading.selection, outputs)
    last = read_json(outputs.folder / prefix / _MANIFEST)
    earlier: dict[str, str] = last.get("files", {})
    is_new = last.get("key") != key or any(checksum_of(outputs.folder / x) != earlier[x] for x in earlier)
    if is_new:
        files = {prefix + name: content for name, content in _files(inputs, heading, draw_all).items()}
        written = outputs.write(files)
        outputs.remove(name for name in earlier if name not in files)
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        manifest = {"key": key, "files": checksums, "is_narrowed": bool(heading.selection)}
        write_atomically(outputs.folder / prefix / _MANIFEST, json.dumps(manifest).encode())
    else:
        written = [outputs.folder / name for name in earlier]
    page, book = (outputs.folder / prefix / name for name in (PAGE, WORKBOOK))
    return WrittenReport(written, page if page in written else None, book if book in written else None, is_new)


def write_figures(inputs: ReportInputs, stage: str, selection: str, outputs: Outputs, draw_all: DrawAll) -> Path:
    """Draw only the figures of the analyses, the news or the simulations, and return their folder."""
    sections = {"simulate": simulation_section, "news": news_section, "properties": properties_section}
    items = sections.get(stage, analysis_section)(inputs).flat()
    prefix = _prefix(selection, outputs)
    outputs.write({prefix + name: pdf for name, pdf in _drawn(items, items, stage, draw_all).items()})
    return outputs.folder / prefix / "figures"


def _prefix(selection: str, outputs: Outputs) -> str:
    """Return the subfolder for a run with this selection, which must leave the whole study's report alone."""
    manifest = read_json(outputs.folder / _MANIFEST)
    has_whole_report = bool(manifest) and not manifest.get("is_narrowed")
    return _NARROWED if selection and has_whole_report else ""


def _files(inputs: ReportInputs, heading: Heading, draw_all: DrawAll) -> dict[str, bytes]:
    by_unit = outline.by_unit(inputs)
    sections = printed = next(iter(by_unit.values()))
    if _is_large(inputs):
        printed = [section for section in sections if not section.is_technical]
    items = _items(sections)
    failures = list(heading.urgent_warnings[:_MOST_FAILURES])
    if len(heading.urgent_warnings) > _MOST_FAILURES:
        failures.append(f"And {len(heading.urgent_warnings) - _MOST_FAILURES} more failures.")
    narrowed = [f"Only a part of the study: {heading.selection}."] if heading.selection else []
    shown = dataclasses.replace(heading, urgent_warnings=[*failures, *narrowed, *outline.urgent_warnings(inputs)])
    files = _drawn(items, _items(printed), "report", draw_all)
    files |= {f"latex/{file_name(item.name)}.tex": typeset(item).encode() for item in items if isinstance(item, Table)}
    if book := workbook(sheets(inputs, shown), first_sheet="About" if failures else None):
        files[WORKBOOK] = book
    return files | {PAGE: render(shown, by_unit).encode()}


def _is_large(inputs: ReportInputs) -> bool:
    """Whether the figures for modellers have too many panels to be drawn as PDF files on every run.

    They have a panel for each variable and shock, or variable and horizon, and each takes a twentieth of a second.
    """

    def most_in_a_model(table: str, column: str) -> int:
        return max((rows[column].nunique() for _, rows in inputs.by_model(inputs.table(table))), default=0)

    return (
        len(inputs.variables) > _MOST_OBSERVABLES
        or most_in_a_model("impulse_responses", "shock") > _MOST_SHOCKS
        or most_in_a_model("smoothed_states", "variable") > _MOST_VARIABLES
    )


def _items(sections: Sequence[Section]) -> list[Figure | Table]:
    return [item for section in sections for item in section.flat()]


def _drawn(
    items: Sequence[Figure | Table], printed: Sequence[Figure | Table], stage: str, draw_all: DrawAll
) -> dict[str, bytes]:
    """Return the PDF of each `printed` figure by its path, and the file from which a notebook draws any figure."""
    stored = figures_file(stage, [item for item in items if isinstance(item, Figure)])
    figures = [item for item in printed if isinstance(item, Figure)]
    figures.sort(key=lambda figure: -len(figure.panels))  # the largest first, so that the workers end together
    pdfs = draw_all(_draw, figures)
    return stored | {f"figures/{file_name(figure.name)}.pdf": pdf for figure, pdf in zip(figures, pdfs, strict=True)}


def missing_letters(texts: Iterable[str]) -> str:
    """Return the letters of these texts that no installed font has."""
    letters = beyond_latin(texts)
    if not letters:
        return ""
    _house_matplotlib()
    from dsgefc.report.render.fonts import fallback_for

    return fallback_for(letters).missing


def _draw(figure: Figure) -> bytes:
    _house_matplotlib()
    from dsgefc.report.render.drawing import draw

    return draw(figure)


def _house_matplotlib() -> None:
    """Give matplotlib a folder for its cache. Left to itself, it complains on every run without a home folder."""
    if "MPLCONFIGDIR" not in os.environ and (folder := cache_folder("matplotlib")):
        os.environ["MPLCONFIGDIR"] = str(folder)
