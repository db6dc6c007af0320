"""The report, as a file and in a browser."""

import contextlib
from html.parser import HTMLParser

from playwright.sync_api import sync_playwright


class Page(HTMLParser):
    """The tags, identifiers and visible text of some HTML."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.ids, self.text = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_data(self, data):
        self.text += "" if self.cdata_elem else data


@contextlib.contextmanager
def opened(browser, path):
    """The page in Chromium without a network, and a list that gains each error and each request that it makes."""
    flags = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser, args=flags) as chromium:
        page, faults = chromium.new_page(viewport={"width": 1100, "height": 900}, offline=True), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("html[data-ready]", timeout=120_000)
        yield page, faults
