"""What a stage returns."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dsgefc.report.content import WORKBOOK


@dataclass
class Results(Mapping[str, pd.DataFrame]):
    """The tables by name, and what the run did."""

    study: str = ""
    description: str = ""
    out: Path = Path()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    computed: Counter[str] = field(default_factory=Counter)  # artifacts by kind
    cached: Counter[str] = field(default_factory=Counter)
    failures: dict[str, str] = field(default_factory=dict)  # what failed, and why
    warnings: list[str] = field(default_factory=list)
    report: Path | None = None
    files: list[Path] = field(default_factory=list)  # anything else that was saved
    fetched: dict[str, str] = field(default_factory=dict)  # the state of each download
    issued: int = 0  # forecasts added to the record
    log: Path | None = None
    seconds: float = 0.0

    @property
    def workbook(self) -> Path | None:
        """The forecast's workbook, which comes with the report unless nothing could be forecast."""
        return self.out / WORKBOOK if self.report and len(self.get("forecasts", ())) else None

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)
