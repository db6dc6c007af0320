"""Writes report.html and forecast.xlsx, with the figures as PDF and the tables as LaTeX."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dsgefc.report import outline
from dsgefc.report.analysis import analysis_section
from dsgefc.report.content import WORKBOOK, Explorer, Figure, Folded, Heading, Remark, Section, Table
from dsgefc.report.drawing_cache import draw_all
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.latex import typeset
from dsgefc.report.news import news_section
from dsgefc.report.page import render
from dsgefc.report.simulation import simulation_section
from dsgefc.report.workbook import workbook
from dsgefc.store.files import file_name, read_json, write_atomically
from dsgefc.version import __version__
from dsgefc.work import key_of

_RECORD = ".report.json"  # what the last report was made from, and the files that it wrote
_MOST_ALERTS = 5


def write_report(
    inputs: ReportInputs, title: str, description: str, failures: Mapping[str, str], out: Path, jobs: int | None
) -> tuple[list[Path], bool]:
    """Its files, of which the page is the last, and whether they had to be made."""
    key, page = key_of("report", [inputs, title, description, failures], __version__), out / "report.html"
    last = _last_record(out)
    if last["key"] == key and all(_checksum(out / name) == x for name, x in last["files"].items()):
        return [out / name for name in last["files"]], False

    sections = [_with_safe_names(section) for section in outline.sections(inputs)]
    items = [item for section in sections for item in section.flat()]
    alerts = [f"The {work} failed: {reason}" for work, reason in failures.items()]
    alerts = alerts[:_MOST_ALERTS] + [f"And {len(alerts) - _MOST_ALERTS} more failures."] * (len(alerts) > _MOST_ALERTS)
    heading = Heading(title, description, outline.alerts(inputs) + alerts, outline.notes(inputs))
    texts: dict[str, bytes] = {}

    def compose() -> None:
        texts.update({f"latex/{item.name}.tex": typeset(item).encode() for item in items if isinstance(item, Table)})
        texts.update({WORKBOOK: book} if (book := workbook(inputs, heading)) else {})
        texts[page.name] = render(heading, sections).encode()

    drawn = draw_all([item for item in items if isinstance(item, Figure)], out, jobs, prune=True, meanwhile=compose)
    files = {f"figures/{name}.pdf": pdf for name, pdf in drawn.items()} | texts
    for name, content in files.items():
        write_atomically(out / name, content)
    for path in (*out.glob("figures/*"), *out.glob("latex/*"), *out.glob(WORKBOOK)):
        if path.relative_to(out).as_posix() in set(last["files"]) - files.keys():
            path.unlink()
    checksums = {name: _checksum(out / name) for name in files}
    write_atomically(out / _RECORD, json.dumps({"key": key, "files": checksums}).encode())
    return [out / name for name in files], True


def write_figures(inputs: ReportInputs, stage: str, out: Path, jobs: int | None) -> Path:
    """Draws the figures of the analyses, the news or the simulations alone, and returns their folder."""
    section = {"simulate": simulation_section, "news": news_section}.get(stage, analysis_section)
    items = _with_safe_names(section(inputs)).flat()
    drawn = draw_all([item for item in items if isinstance(item, Figure)], out, jobs, prune=False)
    for name, pdf in drawn.items():
        write_atomically(out / "figures" / f"{name}.pdf", pdf)
    if section is not simulation_section:
        # These may have replaced figures of the report, which is then no longer whole.
        files = _last_record(out)["files"] | {f"figures/{name}.pdf": "" for name in drawn}
        write_atomically(out / _RECORD, json.dumps({"key": "", "files": files}).encode())
    return out / "figures"


def _last_record(out: Path) -> dict[str, Any]:
    record = read_json(out / _RECORD)
    return {"key": record.get("key"), "files": record["files"] if isinstance(record.get("files"), dict) else {}}


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def _with_safe_names(part: Any) -> Any:
    if isinstance(part, Section | Folded | Explorer):
        return dataclasses.replace(part, items=[_with_safe_names(item) for item in part.items])
    return part if isinstance(part, Remark) else dataclasses.replace(part, name=file_name(part.name))
