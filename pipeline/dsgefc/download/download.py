"""One series as a service gave it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Download:
    content: bytes
    rows: int
    modified: str = ""  # the service's own date, to ask next time whether anything is newer
