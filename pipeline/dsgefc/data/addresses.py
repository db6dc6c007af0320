"""The web addresses that a recipe or a study may name."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator


def is_address(text: str) -> bool:
    """Whether the text is an http or https address that holds no login."""
    try:
        parts = urlsplit(text)
        is_plain = "@" not in parts.netloc and parts.port != 0 and text.isprintable() and " " not in text
        return parts.scheme in ("http", "https") and bool((parts.hostname or "").encode("idna")) and is_plain
    except ValueError:
        return False


def _address(url: str) -> str:
    if not is_address(url):
        raise ValueError("is no plain http or https address. Write it in full, without a login or spaces.")
    return url


WebAddress = Annotated[str, AfterValidator(_address)]
