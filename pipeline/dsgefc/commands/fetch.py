"""Downloads the files of a study's recipe and entries, and keeps a manifest of them."""

import contextlib
import datetime as dt
import hashlib
import json
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dsgefc.data.files.dates import format_month, month_of
from dsgefc.data.recipe import Source
from dsgefc.data.wanted import WantedFile, how_to_get
from dsgefc.download.download import AbsentFileError, Download, DownloadError, ServiceDownError
from dsgefc.errors import InputError, in_words
from dsgefc.products.data import DOWNLOADS
from dsgefc.runner.setup import Setup, missing_files, wanted_files
from dsgefc.store.artifacts import stamp
from dsgefc.store.files import read_json, set_aside, write_atomically
from dsgefc.store.folder import locked
from dsgefc.store.outputs import checksum_of, why_unwritable

if TYPE_CHECKING:
    from dsgefc.download.publishers import Publishers

MANIFEST = "dsgefc-manifest.json"


@dataclass(frozen=True)
class FetchOptions:
    """How to reach the services. None stands for the default."""

    base_url: str | None = None
    timeout: float | None = None
    retries: int | None = None


@dataclass
class Fetched:
    """What a download did. `files` gives each one's state: new, updated, unchanged, failed, held back or yours."""

    folder: Path
    files: dict[str, str] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # the files that the study still lacks
    how_to_get: str = ""  # where the missing files come from, and where to put them


def fetch_files(setup: Setup, options: FetchOptions, show_progress: bool) -> Fetched:
    """Downloads what can be downloaded, and says what the study lacks after that."""
    study = setup.study
    fetched, bad_input = Fetched(study.data_folder or setup.out / DOWNLOADS), list[str]()
    offered = [each for each in wanted_files(study) if each.source.download]
    own = [each for each in offered if _is_users_own(each, fetched.folder, setup.out / DOWNLOADS)]
    if files := _by_path([each for each in offered if each not in own]):
        bad_input = _update(files, fetched, options, show_progress)
    elif not offered:
        fetched.notices.append("This study's data have no download service or address, so there is nothing to fetch.")
    for each in own:
        path = (each.paths() or [fetched.folder / (each.source.download or "")])[0].absolute()
        fetched.files[each.source.file if path.is_relative_to(fetched.folder.absolute()) else str(path)] = "yours"
    if missing := missing_files(study):
        fetched.missing = list(dict.fromkeys(each.source.file for each in missing))
        fetched.how_to_get = how_to_get(missing, study.data_folder)
    if bad_input or (missing and not files):
        reasons = [f"the {work} failed: {reason}" for work, reason in fetched.failures.items()]
        raise InputError("\n".join([*bad_input, *reasons, fetched.how_to_get]).strip())
    return fetched


def _is_users_own(wanted: WantedFile, folder: Path, downloads: Path) -> bool:
    """Whether the study reads a file that was collected by hand, which a download must neither replace nor hide."""
    source, paths, file = wanted.source, wanted.proper_paths(), wanted.source.download or ""
    if source.monthly_files:  # a month that somebody has added to the downloads is passed over by itself
        return not all(path.is_relative_to(folder / file) or path.is_relative_to(downloads / file) for path in paths)
    if os.path.lexists(folder / file) and file not in _manifest(folder):
        return True
    if not paths or (source.service and not source.save_as):  # a service gives all that its `file` ever held
        return False
    return not any(paths == [place / file] and file in _manifest(place) for place in (folder, downloads))


def _by_path(offered: Sequence[WantedFile]) -> dict[str, WantedFile]:
    files: dict[str, WantedFile] = {}
    for each in offered:
        first = files.setdefault(each.source.download or "", each)
        if _asked(first.source) != _asked(each.source):
            message = f"{'.'.join(first.keys)} saves another download as '{each.source.download}'. Rename one."
            raise each.document.error(each.keys, message)
    return files


def _update(files: Mapping[str, WantedFile], fetched: Fetched, options: FetchOptions, show_progress: bool) -> list[str]:
    """Downloads and saves the files. Returns what is wrong with the user's keys or settings, if anything."""
    from dsgefc.download.client import Patience
    from dsgefc.download.publishers import Publishers, notice

    given: dict[str, Any] = {key: x for key, x in vars(options).items() if key != "base_url" and x is not None}
    sources = {file: each.source for file, each in files.items() if not each.source.monthly_files}
    fetched.notices += filter(None, dict.fromkeys(map(notice, sources.values())))
    with contextlib.ExitStack() as stack:
        advance = stack.enter_context(_bar(len(files), show_progress))
        publishers = stack.enter_context(contextlib.closing(Publishers(options.base_url, Patience(**given), advance)))
        addresses = {file: publishers.address(source) for file, source in sources.items()}
        stack.enter_context(locked(fetched.folder, name=".dsgefc-lock"))
        manifest = _manifest(fetched.folder)
        kept = {file: _kept(fetched.folder / file, source, manifest.get(file, {})) for file, source in sources.items()}
        downloads, bad_input = _download_all(sources, kept, publishers, fetched, advance)
        # A recipe's files are replaced only if all have come, lest a vintage mix new series with old ones.
        is_whole = all(file in downloads for file, each in files.items() if each.in_recipe)
        for file, found in downloads.items():
            path, old = fetched.folder / file, kept[file]
            if old and old.content == found.content:
                fetched.files[file] = "unchanged"
            elif files[file].in_recipe and not is_whole and path.exists():
                fetched.files[file] = "held back"
                continue
            else:
                fetched.files[file] = "updated" if path.exists() else "new"
            try:
                if found != old:
                    _save(fetched, file, _entry(sources[file], addresses[file], found), found.content, manifest)
            except OSError as error:
                fetched.files[file], fetched.failures[f"writing of {path}"] = "failed", why_unwritable(error)
        for source in (each.source for each in files.values() if each.source.monthly_files):
            _add_monthly_files(source, publishers, fetched, manifest)
            advance(0)
    return bad_input


def _add_monthly_files(source: Source, publishers: "Publishers", fetched: Fetched, manifest: dict[str, Any]) -> None:
    """Downloads the archives and the months that the folder lacks. A vintage never changes, so none is asked twice."""
    assert source.monthly_files
    folder, today = source.download or "", _today()
    absent: list[int] = []
    for part in source.monthly_files.parts(month_of(today)):
        file = f"{folder}/{part.name}"
        path = fetched.folder / file
        if os.path.lexists(path) and checksum_of(path) == manifest.get(file, {}).get("sha256"):
            fetched.files[file] = "unchanged"
        elif os.path.lexists(path) and file not in manifest:
            fetched.files[file] = "yours"
        else:
            try:
                own, found = _first_that_answers(source, file, part.urls, publishers)
                state = "updated" if path.exists() else "new"
                _save(fetched, file, _entry(own, publishers.address(own), found), found.content, manifest)
                fetched.files[file] = state
            except OSError as error:
                fetched.files[file], fetched.failures[f"writing of {path}"] = "failed", why_unwritable(error)
                return
            except DownloadError as error:
                if part.month is not None and isinstance(error, AbsentFileError):
                    absent.append(part.month)
                    continue
                fetched.files[file], fetched.failures[f"download of {file}"] = "failed", str(error)
                return  # lest later months pass for the whole history
    # The file of a month may come in the next one, and the clock may be a day ahead of the publisher's.
    if overdue := [format_month(month) for month in absent if month < month_of(today) - 1]:
        months = in_words(overdue) if len(overdue) < 4 else f"{len(overdue)} months from {overdue[0]} to {overdue[-1]}"
        fetched.warnings.append(
            f"{folder}: no file was found for {months}, so the month before stands in. If the publisher has one under "
            f"another name, save it in {fetched.folder / folder} with its month in its name, like {overdue[0]}.csv."
        )


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def _first_that_answers(
    source: Source, file: str, urls: Sequence[str], publishers: "Publishers"
) -> tuple[Source, Download]:
    """Returns the download from the first of the addresses that has the file, with the source of that one file."""
    *earlier, last = (source.model_copy(update={"url": url, "save_as": file, "monthly_files": None}) for url in urls)
    for own in earlier:
        with contextlib.suppress(AbsentFileError):
            return own, publishers.download(own, None, holds_indicators=True)
    return last, publishers.download(last, None, holds_indicators=True)


def _save(fetched: Fetched, file: str, entry: dict[str, Any], content: bytes, manifest: dict[str, Any]) -> None:
    """Saves a download, and its entry in the manifest. An earlier download that has been edited is first set aside."""
    path, earlier = fetched.folder / file, manifest.get(file, {})
    present = checksum_of(path)
    if present and present not in (entry["sha256"], earlier.get("sha256"), earlier.get("replaces")):
        place = set_aside(fetched.folder, file)
        fetched.warnings.append(f"{path} has changed since dsgefc downloaded it, so it is kept as {place}.")
    # The manifest comes first, and names the old content too: after a crash, the file must not pass for the user's.
    manifest[file] = entry | {"replaces": checksum_of(path)}
    write_atomically(fetched.folder / MANIFEST, json.dumps({"files": manifest}, indent=1).encode())
    if present != entry["sha256"]:
        write_atomically(path, content)


def _download_all(
    sources: Mapping[str, Source],
    kept: Mapping[str, Download | None],
    publishers: "Publishers",
    fetched: Fetched,
    advance: Callable[[int], None],
) -> tuple[dict[str, Download], list[str]]:
    downloads: dict[str, Download] = {}
    bad_input: dict[str, None] = {}
    given_up: set[tuple[str | None, str]] = set()
    for file, source in sources.items():
        fetched.files[file], publisher = "failed", (source.service, publishers.address(source))
        try:
            if publisher not in given_up:
                downloads[file] = _not_shrunk(
                    fetched.folder / file, publishers.download(source, kept[file]), kept[file]
                )
        except DownloadError as error:
            fetched.failures[f"download of {source.key or file}"] = str(error)
            given_up |= {publisher} if isinstance(error, ServiceDownError) else set()
        except InputError as error:  # such as a missing key, which the other publishers do not need
            bad_input[str(error)] = None
            given_up.add(publisher)
        advance(0)
    return downloads, list(bad_input)


def _not_shrunk(path: Path, found: Download, kept: Download | None) -> Download:
    if kept and found.rows < kept.rows:
        raise DownloadError(
            f"the reply has {found.rows} rows, and the last one had {kept.rows}, though a history only grows. "
            f"Try again later; if the publisher did remove them, delete {path} first."
        )
    return found


def _manifest(folder: Path) -> dict[str, Any]:
    return read_json(folder / MANIFEST).get("files", {})


def _asked(source: Source) -> str | None:
    return source.key or source.url


def _kept(path: Path, source: Source, entry: Mapping[str, Any]) -> Download | None:
    """The last download, if it is of this series or address and still intact."""
    content = path.read_bytes() if path.is_file() else b""
    if (entry.get("key") or entry.get("url"), entry.get("sha256")) != (_asked(source), _checksum(content)):
        return None
    return Download(content, entry["rows"], entry["modified"])


def _entry(source: Source, base: str, found: Download) -> dict[str, Any]:
    about = {"service": source.service, "key": source.key} if source.service else {"url": source.url}
    sizes = {"rows": found.rows, "bytes": len(found.content), "sha256": _checksum(found.content)}
    return {**about, "from": base, **stamp(), "modified": found.modified, **sizes}


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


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
