"""One file as a service or a publisher gave it, and the ways in which that can fail."""

from dataclasses import dataclass


class DownloadError(RuntimeError):
    """A download failed, and trying again now will not help. The message has the cause and the remedy."""


class ServiceDownError(DownloadError):
    """The host cannot be reached, so asking it for another file will not help either."""


class AbsentFileError(DownloadError):
    """The host has no such file, or sends a page in its place."""


@dataclass(frozen=True)
class Download:
    """The content of one file, and how many rows of data it has."""

    content: bytes
    rows: int
    modified: str = ""  # the service's own date, to ask next time whether anything is newer
