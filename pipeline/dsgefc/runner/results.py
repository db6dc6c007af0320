"""What a stage returns."""

import html
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from dsgefc.errors import InputError, suggest
from dsgefc.report.overview import overview
from dsgefc.report.stored_figures import Stored, as_figure


@dataclass
class Results(Mapping[str, pd.DataFrame]):
    """What a run returns. It maps each table's name to its data frame, as in `results["forecasts"]`."""

    study: str = ""  # The study's name
    description: str = ""  # The study's `description`
    out: Path = Path()  # The folder of the results
    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)  # The tables by name
    computed: Counter[str] = field(default_factory=Counter)  # How many units of work of each kind were computed
    cached: Counter[str] = field(default_factory=Counter)  # How many were found in the store
    failures: dict[str, str] = field(default_factory=dict)  # The work that failed, each with its reason
    warnings: list[str] = field(default_factory=list)  # All warnings of the run
    report: Path | None = None  # The report, if one was written
    workbook: Path | None = None  # The workbook, which comes with the report unless nothing could be forecast
    files: list[Path] = field(default_factory=list)  # Anything else that was saved
    fetched: dict[str, str] = field(default_factory=dict)  # The state of each download
    issued: int = 0  # How many forecasts were added to the record
    log: Path | None = None  # The log file
    seconds: float = 0.0  # How long the run took
    _figures: Stored = field(default_factory=dict, repr=False)

    @property
    def figures(self) -> list[str]:
        """The names of the figures, which `run`, `analyse`, `news` and `simulate` make."""
        return list(self._figures)

    def figure(self, name: str) -> Any:
        """Return one of the `figures` as a matplotlib figure, which a notebook shows and `savefig` saves."""
        from dsgefc.report.render.notebook import live_figure

        if name not in self._figures:
            remedy = suggest(name, self.figures) if self._figures else "Call `dsgefc.run`, which makes the report's."
            raise InputError(f"the results of '{self.study}' have no figure '{name}'. {remedy}")
        return live_figure(as_figure(self._figures[name]))

    def _repr_html_(self) -> str:
        """What Jupyter shows: any failures, the main table, and the names of the tables and the figures."""

        def paragraph(title: str, text: str) -> str:
            return f"<p><b>{html.escape(title)}</b> {html.escape(text)}</p>" if text else ""

        parts = [f"<h3>{html.escape(self.study)}</h3>", paragraph("", self.description)]
        parts += [paragraph(f"The {work} failed:", reason) for work, reason in self.failures.items()]
        for table in overview(self.tables):
            frame = pd.DataFrame(list(table.rows), columns=list(table.header))
            parts += [paragraph(f"{table.title}.", table.note or " "), frame.to_html(index=False)]
        parts += [paragraph("Tables:", ", ".join(self)), paragraph("Figures:", ", ".join(self.figures))]
        return "".join([*parts, paragraph("Folder:", str(self.out))])

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)
