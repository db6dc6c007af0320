"""The report, as a file and in a browser."""

import contextlib
from html.parser import HTMLParser

from playwright.sync_api import sync_playwright


def section_text(report, title):
    """The text of one section of a report as it opens, with that of every choice of model and variable."""
    return Page(report.read_text("utf-8").split(f"<h2>{title}</h2>")[1].split("</section>")[0]).text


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
def opened(browser, path, **context):
    """The page in Chromium without a network, and a list that gains each error and each request that it makes."""
    flags = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser, args=flags) as chromium:
        page, faults = chromium.new_page(**{"viewport": {"width": 1100, "height": 900}, "offline": True} | context), []
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request", lambda request: request.url.partition("#")[0] != path.as_uri() and faults.append(request.url)
        )
        page.goto(path.as_uri())
        wait_until_ready(page)
        yield page, faults


def wait_until_ready(page):
    page.wait_for_selector("html[data-ready]", timeout=120_000)


def hovered(page, plot, quarter):
    """The lines of the box that appears when the pointer is over a quarter of the first plot with this selector."""
    page.mouse.move(0, 0)
    first = page.locator(plot).first
    first.evaluate("(plot) => plot.scrollIntoView({block: 'center'})")
    first.locator(".trace").first.wait_for(state="attached")
    # Scrolling hides the box, so the pointer waits two frames.
    place = """async (plot, day) => {
        await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
        const box = plot.getBoundingClientRect(), axis = plot._fullLayout.xaxis;
        return [box.x + axis._offset + axis.d2p(day), box.y + box.height / 2];
    }"""
    page.mouse.move(*first.evaluate(place, f"{quarter[:4]}-{3 * int(quarter[-1]) - 2:02}-01"))
    page.wait_for_selector(f"#hint:has-text('{quarter}')")
    return page.locator("#hint div").all_text_contents()
