"""Downloads the files of a recipe's sources, and keeps a manifest of them."""

import contextlib
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from dsgefc.commands.setup import Setup
from dsgefc.data.files.formats import parse_grid
from dsgefc.data.readers import read_releases
from dsgefc.data.recipe import Source
from dsgefc.data.sources import locate_files
from dsgefc.download.download import Download
from dsgefc.errors import InputError
from dsgefc.stages.ingest import DOWNLOADS, recipe_of
from dsgefc.store.artifacts import stamp
from dsgefc.store.files import read_json, write_atomically
from dsgefc.store.folder import locked

if TYPE_CHECKING:
    from dsgefc.download.client import Client

MANIFEST = "dsgefc-manifest.json"


@dataclass(frozen=True)
class Fetching:
    """How to reach the services. None stands for the default."""

    base_url: str | None = None
    timeout: float | None = None
    retries: int | None = None


@dataclass
class Fetched:
    """What a download did. `files` gives each one's state: new, updated, unchanged, failed or held back."""

    folder: Path
    files: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def fetch_files(setup: Setup, options: Fetching, show_progress: bool) -> Fetched:
    """Downloads the sources. A file is replaced only if all succeed, lest a vintage mix new series with old ones."""
    recipe, data_folder = recipe_of(setup.study), setup.request.data_folder(must_exist=False)
    fetched = Fetched(data_folder or setup.out / DOWNLOADS)
    sources = {x.file: x for x in recipe.settings.sources.values() if x.service} if recipe else {}
    if not sources:
        if recipe:
            locate_files(recipe, data_folder)  # says which file is missing, and where to get it
        fetched.notices.append("This study's data have no download service, so there is nothing to fetch.")
        return fetched
    with contextlib.ExitStack() as stack:
        advance = stack.enter_context(_bar(len(sources), show_progress))
        clients: dict[str, Client] = {
            name: stack.enter_context(contextlib.closing(_client(name, options, advance, fetched)))
            for name in {source.service or "" for source in sources.values()}
        }
        stack.enter_context(locked(fetched.folder, name=".dsgefc-lock"))
        manifest = read_json(fetched.folder / MANIFEST).get("files", {})
        kept = {file: _kept(fetched.folder / file, source, manifest.get(file, {})) for file, source in sources.items()}
        for file, found in _download_all(sources, kept, clients, fetched, advance).items():
            path, old = fetched.folder / file, kept[file]
            if old and old.content == found.content:
                fetched.files[file] = "unchanged"
            elif fetched.failures and path.exists():
                fetched.files[file] = "held back"
                continue
            else:
                fetched.files[file] = "updated" if path.exists() else "new"
                write_atomically(path, found.content)
            if found != old:
                manifest[file] = _entry(sources[file], clients[sources[file].service or ""].base, found)
                write_atomically(fetched.folder / MANIFEST, json.dumps({"files": manifest}, indent=1).encode())
    return fetched


def _download_all(
    sources: Mapping[str, Source],
    kept: Mapping[str, Download | None],
    clients: Mapping[str, "Client"],
    fetched: Fetched,
    advance: Callable[[int], None],
) -> dict[str, Download]:
    from dsgefc.download.client import DownloadError, ServiceDownError

    downloads: dict[str, Download] = {}
    down: set[str] = set()
    for file, source in sources.items():
        service = source.service or ""
        fetched.files[file] = "failed"
        try:
            if service not in down:
                found = _service(service).download(clients[service], source.key, kept[file])
                _require_sound(fetched.folder / file, found, kept[file])
                downloads[file] = found
        except DownloadError as error:
            fetched.failures[f"download of {source.key}"] = str(error)
            down |= {service} if isinstance(error, ServiceDownError) else set()
        advance(0)
    return downloads


def _require_sound(path: Path, found: Download, kept: Download | None) -> None:
    from dsgefc.download.client import DownloadError

    if kept and found.content == kept.content:
        return
    if kept and found.rows < kept.rows:
        raise DownloadError(
            f"the reply has {found.rows} rows, and the last one had {kept.rows}, though a history only grows. "
            f"Try again later; if the publisher did remove them, delete {path} first."
        )
    try:
        read_releases(parse_grid(Path("the reply"), found.content), None)
    except InputError as error:
        raise DownloadError(str(error)) from None


def _service(name: str) -> Any:
    from dsgefc.download import ecb, fred

    return {"ecb": ecb, "fred": fred}[name]


def _client(name: str, options: Fetching, received: Callable[[int], None], fetched: Fetched) -> "Client":
    """The address never comes from a study or a recipe, which could then send the user's key anywhere."""
    from dsgefc.download.client import Client, Patience

    service, variable = _service(name), f"DSGEFC_{name.upper()}_URL"
    base = options.base_url or os.environ.get(variable) or service.BASE
    if not _is_address(base):
        place = "--base-url" if options.base_url else variable
        raise InputError(f"{place}: is no plain http or https address. Write it like {service.BASE}.")
    secret = os.environ.get(service.KEY_VARIABLE, "").strip() if service.KEY_VARIABLE else ""
    if service.KEY_VARIABLE:
        fetched.notices.append(service.NOTICE)
        if not secret:
            raise InputError(f"{service.KEY_VARIABLE}: is not set. Get a key at {service.KEY_SOURCE}, and export it.")
    given: dict[str, Any] = {key: x for key, x in vars(options).items() if key != "base_url" and x is not None}
    return Client(base, Patience(**given), service.SPACING, secret, received)


def _is_address(text: str) -> bool:
    try:
        parts = urlsplit(text)
        is_plain = not (parts.query or parts.username or parts.port == 0) and text.isprintable() and " " not in text
    except ValueError:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname) and is_plain


def _kept(path: Path, source: Source, entry: Mapping[str, Any]) -> Download | None:
    """The last download, if it is of this series and still intact."""
    content = path.read_bytes() if path.is_file() else b""
    if (entry.get("key"), entry.get("sha256")) != (source.key, hashlib.sha256(content).hexdigest()):
        return None
    return Download(content, entry["rows"], entry["modified"])


def _entry(source: Source, base: str, found: Download) -> dict[str, Any]:
    about = {"service": source.service, "key": source.key, "from": base, **stamp(), "modified": found.modified}
    return about | {
        "rows": found.rows,
        "bytes": len(found.content),
        "sha256": hashlib.sha256(found.content).hexdigest(),
    }


@contextlib.contextmanager
def _bar(files: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Gives a function that takes the bytes received, or 0 at the end of a file."""
    if not (show and sys.stderr.isatty()):
        yield lambda size: None
        return
    from tqdm import tqdm

    total = 0

    def advance(size: int) -> None:
        nonlocal total
        total += size
        bar.set_description_str(f"{total / 2**20:.1f} MiB", refresh=False)
        bar.update(size == 0)

    layout = "{percentage:3.0f}% |{bar}| download {n}/{total}, {desc} [{elapsed}]"
    with tqdm(total=files, desc="waiting", bar_format=layout, miniters=0, leave=False) as bar:
        yield advance
