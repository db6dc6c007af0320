import base64
import os
import re
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.report.content import Table, number
from dsgefc.report.latex import escape, typeset
from tests.support.models import NK, NK_PRIORS, ar1_series, nk_data
from tests.support.studies import quarters, write_study

NAMES = ["<script>", "50%_a&b", "=$x^{$"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.images, self.ids, self.text = set(), [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.images += [attributes["src"]] if tag == "img" else []
        self.ids += [attributes["id"]] if "id" in attributes else []

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    table = pd.DataFrame(nk_data(60), columns=["output_growth", "inflation", "rate"]).assign(
        quarter=quarters("1990Q1", 60)
    )
    entries = [{"file": "free.mod"}, {"file": "nk.mod", "expectations": "kalman"}, {"file": "nk.mod"}]
    return write_study(
        tmp_path_factory.mktemp("report"),
        table,
        {"nk.mod": NK, "free.mod": NK + NK_PRIORS},
        description="<b>bold</b>",
        models=dict(zip(NAMES, entries, strict=True)),
        evaluation={"variables": ["output_growth"], "joint": [["output_growth", "inflation"]]},
        scenarios={"../up": {"paths": {"rate": "actual"}}},
    )


@pytest.fixture(scope="module")
def results(study):
    return dsgefc.run(study, out=study.parent / "out", jobs=1)


def test_the_page_is_whole_and_names_stay_text(results, study):
    html = results.report.read_text("utf-8")
    page = Page(html)
    assert not page.tags & {"script", "link", "b"}
    assert all(
        name in page.text for name in [*NAMES, "<b>bold</b>", "Not real time", "Conditioned on later information"]
    )
    assert not re.search(r"(src|href)=\"(?!data:|#)", html)
    assert len(page.ids) == len(set(page.ids))
    assert len(page.images) == len(list(results.out.glob("figures/*.pdf"))) > 20
    drawn = {
        text
        for image in page.images
        for text in ElementTree.fromstring(base64.b64decode(image.split(",")[1])).itertext()
    }
    assert drawn >= set(NAMES)

    latex = "".join(path.read_text("utf-8") for path in results.out.glob("latex/*.tex"))
    assert all(name not in latex and escape(name) in latex for name in NAMES)
    assert "'=$x^{$" in set(pd.read_csv(results.out / "tables/fit.csv")["model"])
    assert not dsgefc.run(study, out=results.out).computed


def test_a_browser_shows_every_figure(browser, results, tmp_path):
    html = results.report.read_text("utf-8")
    assert loaded_images(browser, html, tmp_path) == len(Page(html).images) > 20


def loaded_images(browser, html, folder):
    """How many images the browser decodes under the page's own policy, to which the probe's script is added."""
    probe = "<script>onload = () => document.title = [...document.images].filter(x => x.naturalWidth).length</script>"
    policy, copy = "default-src 'none'", folder / "probed.html"
    assert policy in html
    copy.write_text(html.replace(policy, f"{policy}; script-src 'unsafe-inline'") + probe, "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={folder / 'profile'}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", copy.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    return int(re.search(r"<title>(\d+)</title>", dom.stdout)[1])


def test_one_model_and_one_origin_without_outcomes(tmp_path):
    study = write_study(tmp_path, origins={}, models={"only": {"file": "fixed.mod"}}, forecast={"horizon": 0})
    report = dsgefc.run(study, out=tmp_path / "out").report
    assert "No forecast has a published outcome yet" in report.read_text("utf-8")
    (tmp_path / "out/figures/latest-forecast.pdf").unlink()
    assert dsgefc.run(study, out=tmp_path / "out").computed == {"report": 1}


def test_the_summary_names_the_true_model_and_is_sure(tmp_path):
    table = pd.DataFrame({"quarter": quarters("1990Q1", 120), "y": ar1_series(120)})
    models = {"wrong": {"file": "fixed.mod", "calibrate": {"stderr e": 3}}, "true": {"file": "fixed.mod"}}
    study = write_study(
        tmp_path, table, models=models, origins={"first": "1995Q1", "last": "2009Q4"}, estimation={"schedule": "once"}
    )
    text = Page(dsgefc.run(study, out=tmp_path / "out", jobs=1).report.read_text("utf-8")).text
    assert "y: true scores best at horizons 0–2, significantly so." in text


def test_latex_cells():
    text = typeset(Table("t", "50% & more", "", ["", "x"], [["[a]_1-2", "-1.5"]], strong=frozenset({(0, 1)})))
    assert r"\caption{50\% \& more}" in text
    assert r"{[}a{]}\_1-2 & \textbf{$-$1.5} \\" in text
    assert [number(x) for x in (-0.001, np.nan, -1.0)] == ["0.00", "-", "-1.00"]
