"""Which host each source is asked of, with which key, and whether what it gives is fit to keep."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from dsgefc.data.files.formats import parse_grid
from dsgefc.data.readers import read_releases
from dsgefc.data.recipe import Source, is_address
from dsgefc.download import ecb, fred, plain
from dsgefc.download.client import Client, Patience
from dsgefc.download.download import Download, DownloadError
from dsgefc.errors import InputError

_SERVICES: dict[str, Any] = {"ecb": ecb, "fred": fred}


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

    def download(self, source: Source, kept: Download | None) -> Download:
        """Return the source's file, given the last download. Raises InputError if a key is missing or wrong."""
        place = (source.service, self.address(source))
        if place not in self._clients:
            self._clients[place] = self._client(*place)
        if source.service is None:
            return plain.download(self._clients[place], source, kept)
        found: Download = _SERVICES[source.service].download(self._clients[place], source.key, kept)
        if not kept or found.content != kept.content:
            try:
                read_releases(parse_grid(Path("the reply"), found.content), None)
            except InputError as error:
                raise DownloadError(str(error)) from None
        return found

    def _client(self, name: str | None, base: str) -> Client:
        if name is None:
            return Client(base, self._patience, received=self._received, follows_redirects=True)
        service = _SERVICES[name]
        secret = os.environ.get(service.KEY_VARIABLE, "").strip() if service.KEY_VARIABLE else ""
        if service.KEY_VARIABLE and not secret:
            raise InputError(f"{service.KEY_VARIABLE}: is not set. Get a key at {service.KEY_SOURCE}, and export it.")
        return Client(base, self._patience, service.SPACING, secret, self._received)


def notice(source: Source) -> str:
    """Return what the terms of the source's service ask to be shown, if anything."""
    return getattr(_SERVICES.get(source.service or ""), "NOTICE", "")
