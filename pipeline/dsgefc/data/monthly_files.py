"""A database whose publisher issues a file each month, and keeps the older ones in archives."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, PlainValidator, model_validator

from dsgefc.base.schema import Section, Unique
from dsgefc.data.addresses import WebAddress
from dsgefc.data.files.dates import format_month


class Part(NamedTuple):
    """One download of such a database."""

    name: str  # under which it is saved
    urls: Sequence[str]  # to be tried in turn
    month: int | None  # None for an archive


def _month(value: Any) -> int:
    if not (found := re.fullmatch(r"((?:19|20)\d\d)-(0[1-9]|1[0-2])", str(value))):
        raise ValueError(f"'{value}' is no month. Write it like 2026-01.")
    return 12 * int(found[1]) + int(found[2]) - 1


class MonthlyFiles(Section):
    """The addresses of a database's vintages. `fetch` downloads each once, up to the current month."""

    archives: Unique[WebAddress] = Field(default_factory=list)  # The addresses of the archives of earlier vintages.
    first: Annotated[int, PlainValidator(_month)]  # The first month that is in no archive, such as 2026-01.
    url: Unique[WebAddress]  # The address of a month's file, with `{year}` and `{month}`; or several to try in turn.

    @model_validator(mode="after")
    def _names_each_file(self) -> Self:
        if not self.url or not all("{year}" in url and "{month}" in url for url in self.url):
            raise ValueError("`url` does not say where the month goes. Write {year} and {month} into it.")
        names = list(map(_file_name, self.archives))
        if len(set(names)) < len(names) or not all(re.fullmatch(r"\w[\w.-]*", name, re.ASCII) for name in names):
            raise ValueError("each of the `archives` is saved under the last part of its address. Give plain ones.")
        return self

    def parts(self, last: int) -> Iterator[Part]:
        """Yield the archives, and then the file of each month through `last`."""
        yield from (Part(_file_name(url), [url], None) for url in self.archives)
        suffix = re.sub(r"[^\w.]", "", PurePosixPath(_file_name(self.url[0])).suffix)
        for month in range(self.first, last + 1):
            year, number = format_month(month).split("-")
            urls = [url.replace("{year}", year).replace("{month}", number) for url in self.url]
            yield Part(format_month(month) + suffix, urls, month)


def _file_name(url: str) -> str:
    return PurePosixPath(urlsplit(url).path).name
