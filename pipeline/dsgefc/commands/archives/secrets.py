"""Takes passwords, tokens and keys out of the studies and recipes that go into an archive.

An archive downloads nothing, so it needs no address. Any part of one may be a secret, even the path of a shared link.
"""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

_ADDRESS = re.compile(r"""(?P<scheme>[A-Za-z][\w+.-]{0,20}://)(?:[^\s/]*@)?(?P<place>[^\s?#'"]*)(?:[?#][^\s'"]*)?""")
_NAMED_KEY = re.compile(r"""(?i)((?:api[ _-]?key|password|token|secret)\s{0,3}[=:]\s{0,3})[^\s'",}]+""")


def without_secrets(value: Any, key: str = "") -> Any:
    """Return a study's or a recipe's keys with only the host of each `url`, and with no secret in any other text."""
    if key == "monthly_files" and isinstance(value, dict) and "url" in value:
        return _monthly_files(value)
    if isinstance(value, dict):
        return {name: without_secrets(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [without_secrets(item) for item in value]
    if not isinstance(value, str):
        return value
    return _host(value) if key.rpartition(".")[2] == "url" else _in_words(value)


def text_without_secrets(text: str, content: Any) -> str:
    """Return the text of a YAML file with the secrets of its `content` removed, and with none in its comments."""
    for old, new in sorted(_changes(content, without_secrets(content)), key=lambda pair: -len(pair[0])):
        text = text.replace(old, new)
    return re.sub(r"(?m)(?:^|(?<=\s))#.*", lambda comment: _in_words(comment[0]), text)


def _host(url: str) -> str:
    address = urlsplit(url)
    return f"{address.scheme}://{address.netloc.rpartition('@')[2]}/"


def _monthly_files(keys: dict[str, Any]) -> dict[str, Any]:
    """Return the section with made-up paths after its hosts, since its addresses must differ and name the month."""

    def made_up(urls: str | list[str], name: str) -> str | list[str]:
        if isinstance(urls, str):
            return _host(urls) + name
        return [f"{_host(url)}{name}-{count}" for count, url in enumerate(urls, 1)]

    names = {"url": "{year}-{month}", "archives": "archive"}
    return {key: made_up(value, names[key]) if key in names and value else value for key, value in keys.items()}


def _in_words(text: str) -> str:
    """Addresses in a sentence lose their login and their query, and whatever is called a key loses its value."""
    return _NAMED_KEY.sub(r"\1removed", _ADDRESS.sub(r"\g<scheme>\g<place>", text))


def _changes(old: Any, new: Any) -> Iterator[tuple[str, str]]:
    if isinstance(old, dict):
        old, new = list(old.values()), list(new.values())
    if isinstance(old, list):
        for pair in zip(old, new, strict=True):
            yield from _changes(*pair)
    elif isinstance(old, str) and old != new:
        yield old, new
