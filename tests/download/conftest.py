import os
import socket

import pytest

from dsgefc.download import client
from tests.download.recipes import KEYS, publish, study_of
from tests.support.services import API_KEY, Services


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Names under .test stand for this machine, and no other host is ever looked up."""
    resolve = socket.getaddrinfo

    def local(host, *rest, **options):
        assert host == "127.0.0.1" or host.endswith(".test"), f"{host} is not the mock"
        return resolve("127.0.0.1", *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", local)
    for name in [name for name in os.environ if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def pauses(monkeypatch):
    """Of the client, which are noted instead of waited for."""
    noted = []
    clock = type("Clock", (), {"monotonic": lambda: 0.0, "sleep": lambda seconds: seconds and noted.append(seconds)})
    monkeypatch.setattr(client, "time", clock)
    return noted


@pytest.fixture
def services(monkeypatch, pauses):
    with Services() as server:
        for name in ("DSGEFC_ECB_URL", "DSGEFC_FRED_URL", "DSGEFC_FILES_URL"):
            monkeypatch.setenv(name, server.url)
        monkeypatch.setenv("FRED_API_KEY", API_KEY)
        monkeypatch.delenv("DSGEFC_DATA", raising=False)
        yield server
        server.shutdown()


@pytest.fixture
def ecb(services, tmp_path):
    publish(services, 2)
    return study_of(tmp_path, "ecb", *KEYS)
