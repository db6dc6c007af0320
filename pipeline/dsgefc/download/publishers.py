"""Which host each source is asked of, with which key, and whether the reply is fit to keep."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dsgefc.data.addresses import is_address
from dsgefc.data.files.archives import tables_in
from dsgefc.data.files.formats import parse_grid, read_grids
from dsgefc.data.indicators.tables import TableReader
from dsgefc.data.readers import read_releases
from dsgefc.data.readers.surveys import publication_days
from dsgefc.data.recipe import Source
from dsgefc.download import ecb, fred
from dsgefc.download.client import Client, Patience, Reply, answered
from dsgefc.download.download import AbsentFileError, Download, DownloadError
from dsgefc.errors import InputError

_SERVICES: dict[str, Any] = {"ecb": ecb, "fred": fred}
_ABSENT = (404, 410)


class Publishers:
    """Keeps one client for each service and for each host of plain files. `base_url` replaces all their addresses."""

    def __init__(self, base_url: str | None, patience: Patience, received: Callable[[int], None]) -> None:
        self._base_url, self._patience, self._received = base_url, patience, received
        self._clients: dict[tuple[str | None, str], Client] = {}

    def close(self) -> None:
        """Close the connections."""
        for client in self._clients.values():
            client.close()

    def address(self, source: Source) -> str:
        """Return where the source is asked for.

        A service's address never comes from a study or a recipe, which could then send the user's key anywhere.
        """
        variable = f"DSGEFC_{(source.service or 'files').upper()}_URL"
        own = _SERVICES[source.service].BASE if source.service else "://".join(urlsplit(source.url or "")[:2])
        base = self._base_url or os.environ.get(variable) or own
        if not is_address(base) or "?" in base:
            place = "--base-url" if self._base_url else variable
            raise InputError(f"{place}: is no plain http or https address. Write it like {own}.")
        return base

    def download(self, source: Source, kept: Download | None, holds_indicators: bool = False) -> Download:
        """Return the source's file, given the last download. Raises InputError if a key is missing or wrong."""
        place = (source.service, self.address(source))
        if place not in self._clients:
            self._clients[place] = self._client(*place)
        if source.service is None:
            return _download_file(
                self._clients[place], source, kept, _count_values if holds_indicators else _count_rows
            )
        found: Download = _SERVICES[source.service].download(self._clients[place], source.key, kept)
        if not kept or found.content != kept.content:
            try:
                read_releases(parse_grid(Path("the reply"), found.content), None)
            except InputError as error:
                raise DownloadError(str(error)) from None
        return found

    def _client(self, name: str | None, base: str) -> Client:
        if name is None:  # no key is sent for a plain file, so redirects can be followed
            return Client(base, self._patience, received=self._received, follows_redirects=True)
        service = _SERVICES[name]
        secret = os.environ.get(service.KEY_VARIABLE, "").strip() if service.KEY_VARIABLE else ""
        if service.KEY_VARIABLE and not secret:
            raise InputError(f"{service.KEY_VARIABLE}: is not set. Get a key at {service.KEY_SOURCE}, and export it.")
        return Client(base, self._patience, service.SPACING, secret, self._received)


def notice(source: Source) -> str:
    """Return what the terms of the source's service ask to be shown, if anything."""
    return getattr(_SERVICES.get(source.service or ""), "NOTICE", "")


def _download_file(
    client: Client, source: Source, kept: Download | None, count: Callable[[Source, bytes], int]
) -> Download:
    """Download a plain file from the source's `url`. The earlier download `kept` is returned if it is current."""
    address = urlsplit(source.url or "")
    remedy = "The file may have moved: correct its `url`, or save it yourself."

    def read(reply: Reply) -> Download:
        if reply.status == 304 and kept:
            return kept
        if reply.status != 200:
            kind = AbsentFileError if reply.status in _ABSENT else DownloadError
            raise kind(f"{answered(reply.status)} for {source.url}. {remedy}")
        try:
            rows = kept.rows if kept and kept.content == reply.body else count(source, reply.body)
        except ValueError as problem:
            kind = AbsentFileError if reply.body.lstrip().startswith(b"<") else DownloadError
            raise kind(f"what came from {source.url} {problem}. {remedy}") from None
        return Download(reply.body, rows, reply.headers.get("Last-Modified", ""))

    since = {"If-Modified-Since": kept.modified} if kept and kept.modified else {}
    path = address.path.removeprefix("/") + (f"?{address.query}" if address.query else "")
    return client.get(path, None, read, itertools.repeat(since))


def _count_rows(source: Source, content: bytes) -> int:
    """Count the rows of all sheets and members. Raises ValueError for what is no table, such as a site's error page."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "reply")
        path.write_bytes(content)
        try:
            grids = read_grids(path, source.first_quarter)
        except InputError as error:
            raise ValueError(_cause(error)) from None
    rows = sum(len(row) > 1 for grid in grids for sheet in grid.sheets or [grid] for row in sheet.rows)
    # A survey's calendar may be set in columns with spaces, and then has one cell to a row.
    with contextlib.suppress(InputError):
        rows = max(rows, len(publication_days(grids[0])))
    if rows < 2:
        raise ValueError("is no table")
    return rows


def _count_values(source: Source, content: bytes) -> int:
    """Count the indicators' values in a table or an archive, file by file. Raises ValueError if they cannot be read."""
    reader = TableReader(source, [])
    try:
        tables = tables_in(Path(Path(source.download or "").name), content)
        count = sum(len(release.months) for table in tables for _, release in reader.releases(*table))
    except InputError as error:
        raise ValueError(_cause(error)) from None
    if not count:
        raise ValueError("is no table")
    return count


def _cause(error: InputError) -> str:
    """Return a reader's message without the path and the remedy, which are not those of a download."""
    return str(error).partition(": ")[2].partition(". ")[0]
