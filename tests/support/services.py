"""The ECB's and FRED's services and a publisher's site on loopback, with their documented and reported faults."""

import csv
import hashlib
import io
import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

ECB_HEADER = "KEY,FREQ,TIME_PERIOD,OBS_VALUE,TITLE,ACTION,VALID_FROM,VALID_TO\n"
API_KEY = "0123456789abcdef0123456789abcdef"


def change_log(key, releases):
    """From {timestamp: {period: value}}: only what changed, with the withdrawals last."""
    replaced, deleted, before = [], [], {}
    for stamp, values in sorted(releases.items()):
        for period, value in values.items():
            if before.get(period) != value:
                replaced.append(f'{key},{key[4]},{period},{value!r},"A title, with a comma",Replace,{stamp},\n')
        deleted += [f"{key},{key[4]},{period},,,Delete,,{stamp}\n" for period in before if period not in values]
        before = values
    return ECB_HEADER + "".join(replaced + deleted)


def data_only(log):
    """A change log without its attributes, as `detail=dataonly` gives it."""
    rows, text = csv.reader(io.StringIO(log)), io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row[:4] + row[5:] for row in rows)
    return text.getvalue()


class Services(ThreadingHTTPServer):
    """`faults` are used up one per request: a status, None for none, or a word that `_spoilt` or `_send` knows.

    `files` holds the site's files by path: their bytes, or the address to which they have moved.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.ecb, self.fred, self.files, self.faults, self.requests = {}, {}, {}, [], []
        self.cache = {}  # of the ECB's replies
        self.page, self.most_vintages = 100_000, 2000
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, request, address):
        """A client that gave up is no news."""


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def do_GET(self):
        parts = urlsplit(self.path)
        self.server.requests.append((time.monotonic(), self.path, dict(self.headers)))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, int):
            # As a careless proxy would, it repeats the address.
            error = {"error_code": fault, "error_message": f"Failed: {self.path}"}
            self._send(fault, json.dumps(error).encode(), None, {"Retry-After": "7", "Location": self.path})
        elif re.fullmatch(r"/data/\w+/[\w.]+", parts.path):
            self._send(*self._ecb(parts.path, dict(parse_qsl(parts.query)), fault))
        elif parts.path.startswith("/series/"):
            status, content = self._fred(parts.path, dict(parse_qsl(parts.query)))
            self._send(status, _spoilt(json.dumps(content).encode(), fault), fault)
        else:
            self._send(*self._file(fault))

    def _file(self, fault):
        # For a file that it lacks, the Philadelphia Fed's site gives a web page with status 200.
        content = self.server.files.get(self.path, b"<!DOCTYPE html><title>Error - 404</title>")
        if isinstance(content, str):
            return 302, b"", None, {"Location": content}
        modified = hashlib.sha256(content).hexdigest()
        if self.headers["If-Modified-Since"] == modified:
            return 304, b"", None
        return 200, _spoilt(content, fault), fault, {"Last-Modified": modified}

    def _ecb(self, path, query, fault):
        text = self.server.ecb.get(".".join(path.split("/")[2:]))
        detail, accepted = query.pop("detail", "full"), self.headers["Accept"]
        if query != {"includeHistory": "true", "format": "csvdata"} or text is None:
            return 404 if text is None else 400, b"No results found.", None
        if not {"text/csv", "*/*"} & {kind.partition(";")[0].strip() for kind in accepted.split(",")}:
            return 406, b"", None
        modified = hashlib.sha256(text.encode()).hexdigest()
        if self.headers["If-Modified-Since"] == modified:
            return 304, b"", None
        body = _spoilt({"full": text, "dataonly": data_only(text)}[detail].encode(), fault)
        if fault in (None, "cut", "cut at a row"):  # it keeps one copy for each Accept header, even a cut one
            body = self.server.cache.setdefault((self.path, accepted, modified), body)
        return 200, body, fault, {"Last-Modified": modified}

    def _fred(self, path, query):
        def refusal(message):
            return 400, {"error_code": 400, "error_message": f"Bad Request.  {message}"}

        if query["api_key"] != API_KEY:
            return refusal("The value for variable api_key is not registered.")
        if query["series_id"] not in self.server.fred:
            return refusal("The series does not exist.")
        start, end, everything = query["realtime_start"], query["realtime_end"], self.server.fred[query["series_id"]]
        items = [
            row | {"realtime_start": max(row["realtime_start"], start), "realtime_end": min(row["realtime_end"], end)}
            for row in everything
            if row["realtime_start"] <= end and row["realtime_end"] >= start
        ]
        name, days = "observations", sorted({row["realtime_start"] for row in items})
        if path.endswith("vintagedates"):
            name, items = "vintage_dates", days
        elif len(days) > self.server.most_vintages:
            return refusal(f"There are {len(days)} vintage dates in the specified real-time period.")
        offset = int(query["offset"])
        page = items[offset : offset + min(int(query["limit"]), self.server.page)]
        return 200, {"count": len(items), "offset": offset, name: page}

    def _send(self, status, body, fault, headers=None):
        if fault == "silence":
            time.sleep(1)
        if fault in ("silence", "hang up"):
            return
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[:-20] if fault == "broken off" else body)


def _spoilt(body, fault):
    return {
        "cut": body[: len(body) // 2 - 3],
        "cut at a row": body[: body.rfind(b"\n", 0, len(body) // 2) + 1],
        "web page": b"<html>Down for maintenance</html>\n",
        "empty": b"",
    }.get(fault, body)
