"""What the report says to its readers, against forecasts that are known in closed form."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dsgefc
from dsgefc.report import write
from dsgefc.report.content import Figure, Table, leaves, precise
from dsgefc.report.sections import outline
from dsgefc.report.sections.score_tables import posterior_table
from dsgefc.report.sections.trust import trust_section
from dsgefc.report.words import Words, chance
from dsgefc.runner import reporting
from tests.report.test_rankings import A, B, inputs_of
from tests.support.pages import section_text
from tests.support.studies import quarters, real_vintages, write_study

# Three independent AR(1)s with a root of one half, whose shocks are too small to bend an annual rate's mean.
MODEL = """
var growth inflation bank_rate; varexo e_y e_p e_r;
model(linear);
  growth = 0.25 + 0.5*growth(-1) + e_y;
  inflation = 0.25 + 0.5*inflation(-1) + e_p;
  bank_rate = 2 + 0.5*bank_rate(-1) + e_r;
end;
shocks; var e_y; stderr 0.001; var e_p; stderr 0.001; var e_r; stderr 1; end;
varobs growth inflation bank_rate;
"""


@pytest.fixture(scope="module")
def round_(tmp_path_factory):
    """The report and its inputs, from data that end in 2009Q4 at the model's means: 0.5, 0.5 and 4."""
    folder = tmp_path_factory.mktemp("sentences")
    table = pd.DataFrame({"quarter": quarters("2000Q1", 40), "growth": 0.5, "inflation": 0.5, "bank_rate": 4.0})
    table.iloc[:30, 1:] += np.random.default_rng(0).normal(size=(30, 3)) * [0.001, 0.001, 1]
    study = write_study(
        folder,
        table,
        {"m.mod": MODEL},
        origins={},
        models={"m": {"file": "m.mod"}},
        forecast={"horizon": 7, "draws": 10, "paths": 4000, "growth": ["growth", "inflation"]},
        labels={"bank_rate": {"name": "Bank Rate", "unit": "%"}, "inflation": "Inflation", "growth": "Growth"},
        annual_rates=True,
        issued="judged",
        bands=[50, 80],
        targets={"inflation": 2},
        scenarios={
            "market": {"paths": {"bank_rate": [5, 6]}, "shocks": ["e_r"]},
            "judged": {"base": "market", "judgement": {"e_p": [1]}},
            "boom": {"paths": {"growth": [1.5]}, "sd": {"growth": 0.1}},
        },
        events={"high": {"variable": "bank_rate", "above": 5.5}},
    )
    seen = []

    def note(inputs, *others):
        seen.append(inputs)
        return write.write_report(inputs, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reporting, "write_report", note)
        return dsgefc.run(study, out=folder / "out", jobs=1, warn=lambda message: None).report, seen[0]


def said(section):
    return " ".join([*section.text, *(x for item in leaves(section.items, "page") for x in getattr(item, "lines", ()))])


def exhibits(inputs):
    return [item for section in outline.sections(inputs) for item in section.flat()]


def test_the_report_opens_on_the_issued_forecast(round_):
    text = section_text(round_[0], "Forecast")
    # The judged shock adds 1, 1/2, 1/4, ... to inflation, so four quarters sum to 3.875 in 2010Q4 and 2.117 in 2011Q4.
    peak, end = 100 * np.expm1([0.03875, 0.02 + 0.01875 / 16])
    assert (
        f"Inflation was 2.0% on the year before in 2009Q4. It is expected to peak at {peak:.1f}% in 2010Q4, and to be "
        f"{end:.1f}% in 2011Q4, against a target of 2%."
    ) in text
    assert "Growth is expected to be 2.0% in 2010 and 2.0% in 2011, after 2.0% in 2009." in text
    assert "peak at 6.0% in 2010Q2, and to be 4.0% in 2011Q4. Its path is an assumption up to 2010Q2." in text
    assert (
        "This is the issued forecast, from vintage 2010Q1: that of m under the assumptions of market and judged" in text
    )
    assert "with a chance of 50% and 80%" in text
    (figure,) = (x for x in exhibits(round_[1]) if x.name == "latest-forecast" and isinstance(x, Figure))
    inflation, _, rate = figure.panels
    assert [layer.y for layer in inflation.layers if layer.label == "target"] == [2]
    # After its given path the rate is 5 with a standard deviation of 1.
    assert [layer.y[3] for layer in rate.layers if layer.kind == "band"] == pytest.approx([6.2816, 5.6745], abs=1e-3)


def test_the_walk_the_risks_and_the_drivers_are_of_the_issued_forecast(round_):
    walk = section_text(round_[0], "From the model to the forecast")
    assert (
        "Bank Rate in 2011Q1: m alone expects 4.00%. The assumptions make that 4.25%: market +0.25 and judged 0.00"
        in walk
    )
    assert "happens at least once is 100% within a year, and 100% by 2011Q4" in section_text(round_[0], "Risks")
    # 5, 6, 5 and 4.5 average 5.125.
    assert re.search(r"Bank Rate averages 5.1[23]%.*Assumed: market \(\+1.1[23]\)", section_text(round_[0], "Drivers"))


def test_a_scenario_gives_its_numbers_and_its_results_in_the_units_of_the_page(round_):
    text = section_text(round_[0], "Scenarios")
    assert re.findall(r"Scenario (\w+),", text) == ["market", "judged", "boom"]
    assert "give or take 0.4" in text
    assert "Bank Rate is 5.12% in 2010 (+1.12)" in text or "Bank Rate is 5.13% in 2010 (+1.13)" in text
    for annual, row in ((True, ["Growth (% per year)", "6.00"]), (False, ["Growth (% per quarter)", "1.50"])):
        tables = {x.name: x for x in exhibits(replace(round_[1], annual=annual)) if isinstance(x, Table)}
        assert tables["scenario-assumptions-boom-2010Q1"].rows == [row]


def test_a_shock_has_one_colour_and_no_reader_meets_the_words_of_statistics(round_):
    sections = outline.sections(round_[1])
    layers = [x for item in exhibits(round_[1]) for panel in getattr(item, "panels", ()) for x in panel.layers]
    colours = {(x.label, x.colour) for x in layers if x.label in ("e_y", "e_p", "e_r")}
    assert len(colours) == len(dict(colours)) == len({colour for _, colour in colours}) == 3
    assert sorted(sections, key=lambda section: section.is_technical) == sections
    assert "learning" not in section_text(round_[0], "Analysis")
    plain = re.sub(
        r"For modellers: .*?times the usual\.", "", " ".join(said(x) for x in sections if not x.is_technical)
    )
    assert not re.search("horizon|origin|posterior|significan|RMSE|log score|standard deviation|p-value", plain)


def record_of(*parts, **changes):
    labels = pd.DataFrame({"name": ["y"], "label": "Growth", "unit": "% per quarter", "annual_rate": True})
    inputs = inputs_of(*parts)
    given = {"pools": [], "anchors": [], "benchmarks": ["b"], "excluded_quarters": [], "descriptions": {"b": "a rule"}}
    return replace(inputs, tables={**inputs.tables, "labels": labels}, **given | changes)


def test_the_track_record_speaks_plainly_and_names_each_forecaster():
    few = [x[:9].assign(error=error * (-1.0) ** np.arange(9), horizon=4) for x, error in ((A, 0.275), (B, -0.375))]
    text = said(trust_section(record_of(*few)))
    assert (
        "Growth (% per year): a year ahead, `a` typically missed it by 1.1 points, and the simple rule `b` by 1.5. "
        "Nine forecasts are too few to be sure. On average, `a` was 0.1 too low."
    ) in text
    assert "On average, `b` was 0.2 too high." in text


@pytest.mark.parametrize(("factor", "verdict"), [(3, "the lead of `c` is more than luck"), (None, "could be luck")])
def test_a_long_record_says_whether_a_lead_is_luck(factor, verdict):
    errors = np.random.default_rng(1).normal(size=40)
    rival = factor * errors if factor else 1.02 * errors[::-1]
    # The study's baseline is `a`, so its own tests do not set `c` against the simple rule.
    inputs = record_of(A, B.assign(error=rival), A.assign(model="c", error=errors))
    assert re.search(f"`c` typically missed[^:]*{verdict}", said(trust_section(inputs)))


def test_outcomes_that_lack_only_the_chosen_release_are_not_called_unpublished(tmp_path):
    sections = {"origins": {"first": "2001Q1"}, "models": {"m": {"file": "fixed.mod"}}, "evaluation": {"actuals": 4}}
    report = dsgefc.run(write_study(tmp_path, real_vintages(count=3), **sections), out=tmp_path / "out", jobs=1).report
    text = section_text(report, "How far to trust it")
    assert "Some forecasts have published outcomes, but not in the release" in text
    assert "which is the release 4 quarters later" in text


def test_judgement_is_scored_as_it_was_issued(tmp_path):
    """y = 0.5 y(-1) + e ends at 2, so the model expects 1. The desk adds 1.5, and y turns out to be 3."""
    y = np.append(np.random.default_rng(0).normal(size=38), [2, 3])
    table = pd.DataFrame({"quarter": quarters("1990Q1", 40), "y": y})
    sections = {"origins": {}, "models": {"m": {"file": "fixed.mod"}}, "evaluation": {"actuals": "latest"}}
    sections |= {"issued": "desk", "scenarios": {"desk": {"judgement": {"e": [1.5]}}}}
    texts = []
    for rows in (table[:-1], table):
        report = dsgefc.run(write_study(tmp_path, rows, **sections), out=tmp_path / "out", jobs=1, warn=print).report
        texts.append(section_text(report, "Has judgement helped?"))
    assert "too early to say" in texts[0]
    assert (
        "missed it by 0.50, and the model alone by 2.00. The issued one was closer in 1 of 1. One round is" in texts[1]
    )
    # Two quarters on, the surprise of 0.5 adds 0.125 to the issued 0.625, and the next judgement adds 0.75.
    changed = section_text(report, "What changed")
    assert "is now put at 1.50, up from 0.62" in changed or "is now put at 1.50, up from 0.63" in changed
    assert "That comes from the desk assumptions (+0.75) and new data (+0.1" in changed


def test_small_numbers_keep_their_digits():
    assert [precise(x) for x in (0.0004, -0.004, 0.5, 0.0, np.nan)] == ["0.00040", "-0.0040", "0.500", "0.000", "-"]
    priors = pd.DataFrame({"parameter": ["gain"], "shape": "beta", "mean": 0.0005, "sd": 0.0002})
    posterior = priors.assign(model="m", vintage="2001Q1", mode=0.0004, q05=np.nan, real_time=True)
    assert posterior_table(priors, posterior).rows == [["gain", "beta", "0.00050", "0.00020", "0.00040", "0.00020"]]
    words = Words.of({"observables": pd.DataFrame({"variable": ["share", "rate"], "value": [0.004, 4.0]})})
    assert [words.amount(name, 0.00412) for name in ("share", "rate")] == ["0.0041", "0.00"]
    assert [chance(x) for x in (0, 0.004, 0.5, 0.996, 1)] == ["0%", "under 1%", "50%", "over 99%", "100%"]
