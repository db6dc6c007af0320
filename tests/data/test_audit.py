"""Which warnings about the data reach the user."""

from dsgefc.data import audit
from dsgefc.data.vintages import Vintages
from dsgefc.quarters import parse_quarter
from tests.support.studies import real_vintages


def rows(name, later_factor):
    table = real_vintages()
    value = table["y"] * table["vintage"].ge("2002Q1").map({True: later_factor, False: 1})
    dates = {column: table[column].map(parse_quarter) for column in ("vintage", "quarter")}
    return table.assign(**dates, variable=name, value=value, real_time=True).drop(columns="y")


def warnings(observable_factor):
    observables = rows("y", observable_factor)
    return list(audit.find_warnings(Vintages(observables), ["y"], rows("level", 10), observables[:0]))


def test_a_rebased_raw_series_is_named_only_if_an_observable_changes_too():
    assert warnings(1) == []
    assert [warning.text.split("'")[1] for warning in warnings(10)] == ["y", "level"]


def test_an_observable_that_no_model_uses_draws_no_warning():
    found = warnings(10)
    facts, texts = audit.as_facts(found), [warning.text for warning in found]
    assert audit.warnings_except(facts, {"y"}) == texts[1:]
    assert audit.warnings_except(facts, {"x", "level"}) == texts
