"""The ECB's data service: the whole history of one series, as a change log in CSV."""

import csv
import io

from dsgefc.download.client import BadReplyError, Client, DownloadError, Reply
from dsgefc.download.download import Download

BASE = "https://data-api.ecb.europa.eu/service"
SPACING = 0.0
KEY_VARIABLE = None

_QUERY = {"includeHistory": "true", "format": "csvdata"}


def download(client: Client, key: str, kept: Download | None) -> Download:
    """Download the change log of `key`, a data flow and a series as in RTD.Q.S0.S.G_GDPM_TO_C.E.

    The content of the earlier download `kept` is returned if nothing has changed.

    A reply can be cut at the end of a row and still have status 200. So one that brings news counts only when a
    second agrees with it.
    """
    flow, _, series = key.partition(".")

    def read(reply: Reply) -> Download:
        if reply.status == 304 and kept:
            return kept
        if reply.status != 200:
            raise client.refusal(reply, "no such series" if reply.status == 404 else "")
        return Download(reply.body, _count_rows(reply.body), reply.headers.get("Last-Modified", ""))

    headers = {"If-Modified-Since": kept.modified} if kept and kept.modified else {}
    seen = [kept] if kept else []
    for _ in range(client.patience.retries + 2):
        found = client.get(f"data/{flow}/{series}", _QUERY, read, headers)
        is_longest = found.rows >= max((other.rows for other in seen if other is not kept), default=0)
        if is_longest and (same := next((other for other in seen if _same(other, found)), None)):
            return Download(same.content, same.rows, found.modified)
        seen.append(found)
    raise DownloadError("no two of its replies agree, so they are being cut short. Try again later.")


def _same(one: Download, other: Download) -> bool:
    return one.content == other.content or sorted(one.content.splitlines()) == sorted(other.content.splitlines())


def _count_rows(body: bytes) -> int:
    if b"VALID_FROM" not in body.partition(b"\n")[0]:
        raise BadReplyError("its reply was no change log")
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(body.decode("utf-8", "replace")), strict=True))
    except csv.Error:
        raise BadReplyError("its reply was cut short") from None
    if not rows or not body.endswith(b"\n") or len(rows[-1]) != len(header):
        raise BadReplyError("its reply was cut short")
    return len(rows)
