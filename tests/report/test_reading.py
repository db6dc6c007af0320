"""A round's page in a real browser: its controls, its address, a phone's width, the dark theme and paper."""

import re

import pandas as pd
import pytest

import dsgefc
from tests.support.models import NK, nk_data
from tests.support.pages import hovered, opened, wait_until_ready
from tests.support.studies import quarters, write_study

pytestmark = pytest.mark.exhaustive

LONG = "the_policy_model_with_financial_frictions_and_a_foreign_block_as_reestimated_for_this_round"
PHONE = {"viewport": {"width": 390, "height": 800}}
PAPER_WIDTH, PAPER_HEIGHT = 703, 1017  # of A4 within the margins, in pixels


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A model with a long name, a benchmark and their pool, sixteen quarters ahead, with two layers issued."""
    folder = tmp_path_factory.mktemp("reading")
    table = pd.DataFrame(nk_data(60), columns=["output_growth", "inflation", "rate"])
    study = write_study(
        folder,
        table.assign(quarter=quarters("1990Q1", 60)),
        {"nk.mod": NK},
        origins={"first": "2002Q1", "last": "2002Q4"},
        models={LONG: {"file": "nk.mod"}, "ar": {"benchmark": "ar"}, "pool": {"pool": [LONG, "ar"]}},
        forecast={"horizon": 16, "draws": 50, "paths": 1000, "growth": ["output_growth", "inflation"]},
        evaluation={"actuals": "latest"},
        labels={"output_growth": "Growth", "inflation": "Inflation", "rate": {"name": "Bank Rate", "unit": "%"}},
        annual_rates=True,
        issued="central",
        targets={"inflation": 2},
        scenarios={
            "market": {"paths": {"rate": [3.5, 3.5]}, "shocks": ["e_r"]},
            "central": {"base": "market", "judgement": {"e_u": [0.1]}},
            "tiny": {"judgement": {"e_r": [1e-6]}},
        },
        events={"recession": {"variable": "output_growth", "below": -0.1, "quarters": 2}},
    )
    return dsgefc.run(study, out=folder / "out", jobs=1, warn=lambda message: None)


@pytest.fixture
def visit(browser, results, request):
    """The page on a desktop, or as the test's mark says. It must make no error and no request."""
    with opened(browser, results.report, **getattr(request, "param", {})) as (page, faults):
        yield page
        assert faults == []


def row_of(page, table, label):
    """The cells of the first visible row of a table that has this label."""
    return page.locator(f"#table-{table} tbody tr:visible:not(.heading)", has_text=label).first.locator(
        "td:not(.label)"
    )


def test_all_that_belongs_to_a_control_follows_it(visit, results):
    page = visit
    assert "This is the issued forecast" in page.inner_text("#section-forecast")
    page.click("summary:has-text('Fourth quarter on fourth quarter')")
    page.select_option("[name=model]", "ar")
    page.select_option("[name=vintage]", "2002Q2")
    annual = results["annual_forecasts"].query("model == 'ar' and vintage == '2002Q2' and variable == 'output_growth'")
    year, fourth = (annual[annual["measure"] == x].set_index("target") for x in ("calendar_year", "four_quarter"))
    answer = page.inner_text("#section-forecast .answer:visible")
    assert f"Growth is expected to be {year['mean']['2002Q4']:.1f}% in 2002" in answer
    assert "ar's own forecast from vintage 2002Q2" in answer
    first = fourth.loc["2002Q4"]
    assert (
        row_of(page, "annual-growth", "Growth").first.inner_text()
        == f"{first['mean']:.1f} [{first.q05:.1f}, {first.q95:.1f}]"
    )
    assert {select.input_value() for select in page.locator("[name=model]").all()} == {"ar"}
    assert "ar's own forecast" in page.inner_text("#section-risks")

    page.select_option("[name=model]", LONG)
    page.select_option("[name=variable]", "rate")
    for section in ("forecast", "from-the-model-to-the-forecast", "what-changed"):
        text = page.inner_text(f"#section-{section} ul:visible >> nth=0")
        assert "Bank Rate" in text
        assert "Inflation" not in text

    # One unit on the page: the same error stands in the reader's section and in the modeller's.
    rmse = results["summary"].query("model == @LONG and variable == 'inflation' and horizon == 4")["rmse"].item()
    page.select_option("[name=variable]", "[all]")
    page.select_option("[name=measure]", "quarter")
    for is_annual, factor, other_unit in ((True, 4, "per quarter"), (False, 1, "per year")):
        page.set_checked("[name=annual]", is_annual)
        assert other_unit not in page.inner_text("main")
        assert f"{factor * rmse:.2f}" in page.inner_text("#table-past-errors")
        assert f"{factor * rmse:.3f}" in page.inner_text("#table-accuracy-inflation")
        assert f"below {-0.1 * factor:g}%" in page.inner_text("#section-risks")

    # Nothing vanishes with three models and a pool, whichever is chosen.
    for model in (LONG, "ar", "pool", "[all]"):
        page.select_option("[name=model]", model)
        for section in ("forecast", "what-changed", "scenarios", "drivers", "how-far-to-trust-it"):
            assert page.locator(f"#section-{section} .panel:visible", has_text="Bank Rate").count() > 0, (
                model,
                section,
            )


def test_the_address_holds_the_view(visit):
    page = visit

    def view():
        choices = [page.input_value(f"[name={name}] >> nth=0") for name in ("model", "vintage", "variable", "measure")]
        return [*choices, page.is_checked("[name=annual]"), page.inner_text("#section-forecast .answer:visible")]

    def is_at(section):
        top = page.locator(f"#section-{section} h2").bounding_box()["y"]
        return page.locator("nav").bounding_box()["height"] <= top < 200

    views = [view()]
    for name, value in (("model", "pool"), ("vintage", "2002Q1"), ("measure", "quarter")):
        page.select_option(f"[name={name}]", value)
        views.append(view())
    page.uncheck("[name=annual]")
    page.click("summary:has-text('Quarter by quarter') >> nth=0")
    page.wait_for_url(re.compile("open="))
    chosen = view()
    page.click("nav a:has-text('Calibration')")
    assert is_at("calibration")
    copied = page.url

    page.reload()
    wait_until_ready(page)
    assert view() == chosen
    assert is_at("calibration")
    page.go_back()
    assert page.evaluate("scrollY") < 1500
    for earlier in reversed(views):
        page.go_back()
        assert view() == earlier

    for address, expected in ((copied, chosen), (f"{copied.partition('?')[0]}?model=gone&annual=%3Cb%3E", views[0])):
        page.goto("about:blank")
        page.goto(address)
        wait_until_ready(page)
        assert view() == expected
        assert is_at("calibration")
        assert page.is_visible("#table-chosen-quarters") == (address == copied)


@pytest.mark.parametrize("visit", [PHONE], indirect=True)
def test_a_phone_keeps_labels_hover_boxes_and_signs(visit):
    page = visit
    page.evaluate("document.querySelectorAll('details').forEach((part) => { part.open = true; })")
    page.wait_for_selector("#table-chosen-quarters table.wide")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    swiped = """() => [...document.querySelectorAll(".scroll")].map((box) => {
        box.scrollLeft = 10000;
        if (!box.scrollLeft) return null;
        const frame = box.getBoundingClientRect();
        const labels = [...box.querySelectorAll("td.label, .heading span")].filter((label) => label.offsetWidth);
        const edges = labels.map((label) => label.getBoundingClientRect());
        const stay = edges.every((edge) => edge.left > frame.left - 1 && edge.right < frame.right + 1);
        return [box.parentElement.id, stay, Math.max(...labels.map((x) => (x.matches("td") ? x.offsetWidth : 0)))];
    })"""
    tables = list(filter(None, page.evaluate(swiped)))
    assert len(tables) > 10
    assert [name for name, labels_stay, _ in tables if not labels_stay] == []
    assert 0 < min(cover for *_, cover in tables) <= max(cover for *_, cover in tables) < 390 / 2

    for quarter in ("2000Q2", "2004Q1", "2006Q3"):
        assert hovered(page, "[id^=scenario-market] .plot", quarter)
        box = page.locator("#hint").bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 390
        assert 0 <= box["y"] < box["y"] + box["height"] <= 800

    plot = page.locator("[id^=scenario-difference-tiny] .plot").first
    plot.scroll_into_view_if_needed()
    tick = plot.locator(".ytick text", has_text="−").first
    assert float(tick.text_content().replace("−", "-")) > -1e-4
    assert tick.bounding_box()["x"] >= plot.bounding_box()["x"]


@pytest.mark.parametrize("visit", [{"color_scheme": "dark"}], indirect=True)
def test_a_dark_page_prints_light_and_whole_with_long_names(visit):
    page = visit

    def brightness():
        """Of the page's ground, of its text, and of the line of the data in the first chart."""
        page.wait_for_selector("#chosen-fans .js-line", state="attached")
        colours = page.evaluate("""() => {
            const body = getComputedStyle(document.body), plot = document.querySelector("#chosen-fans .plot");
            return [body.backgroundColor, body.color, [...plot.querySelectorAll(".js-line")].at(-1).style.stroke];
        }""")
        return ["light" if int(re.findall(r"\d+", colour)[1]) > 128 else "dark" for colour in colours]

    assert brightness() == ["dark", "light", "light"]
    page.click("summary:has-text('Quarter by quarter') >> nth=0")
    page.select_option("[name=model]", "[all]")
    figures = (
        "(table) => [...table.querySelectorAll('td:not(.label, .heading td)')].filter((x) => x.offsetWidth).length"
    )
    count = page.locator("#table-chosen-quarters").evaluate(figures)

    page.set_viewport_size({"width": PAPER_WIDTH, "height": PAPER_HEIGHT})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert brightness() == ["light", "dark", "dark"]
    # A browser shrinks all pages if anything is wider than the paper.
    assert page.evaluate("document.documentElement.scrollWidth") <= PAPER_WIDTH
    assert page.locator("#table-chosen-quarters table:visible").count() > 1
    assert page.locator("#table-chosen-quarters").evaluate(figures) == count > 100

    # Columns of a page's size break as pages do.
    parted = f"""() => {{
        document.body.style.cssText = "height: {PAPER_HEIGHT}px; columns: 700px; column-gap: 100px; column-fill: auto";
        const sheet = (part) => Math.floor((part.getClientRects()[0].left + 50) / 800);
        const all = document.querySelectorAll("main :is(h2, h3, figcaption, .plot, tbody tr, li)");
        const parts = [...all].filter((part) => part.checkVisibility());
        const headings = parts.filter((x, k) => x.matches("h2, h3, figcaption") && sheet(x) !== sheet(parts[k + 1]));
        return [sheet(parts.at(-1)), headings.map((heading) => heading.textContent)];
    }}"""
    sheets, headings = page.evaluate(parted)
    assert sheets > 15
    assert headings == []

    page.emulate_media(media="screen")
    page.evaluate("document.body.style.cssText = ''; dispatchEvent(new Event('afterprint')); scrollTo(0, 0)")
    assert brightness() == ["dark", "light", "light"]
    assert page.locator("#table-chosen-quarters table:visible").count() == 1
