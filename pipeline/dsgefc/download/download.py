"""One series as a service gave it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Download:
    """The content of one series' file, and how many rows of data it has."""

    content: bytes
    rows: int
    modified: str = ""  # the service's own date, to ask next time whether anything is newer
