"""The choices that the page offers its reader: the model, the variables, and the measure of growth rates."""

from collections.abc import Callable, Iterable, Sequence

from dsgefc.report.content import Control, Controls, Item, Only, Shown, Text, When, leaves
from dsgefc.report.inputs import ReportInputs
from dsgefc.report.rounds import Round

ALL, MAIN = "[all]", "[main]"
MEASURES = {"four_quarter": "On the year before", "quarter": "On the quarter before", "level": "As a level"}
_NOTHING = "There is nothing to show here for `{model}`, so this is `{other}`."


def model_control(inputs: ReportInputs) -> Control:
    """Return the control that chooses a model, or all of them."""
    options = {model: model for model in inputs.forecasters}
    return Control("model", "Model", options | ({ALL: "All models"} if len(options) > 1 else {}), inputs.main_model)


def variable_control(inputs: ReportInputs) -> Control:
    """Return the control that chooses the key variables, all variables, or one."""
    names = all_variables(inputs)
    has_more = len(names) > len(inputs.key_variables)
    groups = {MAIN: "Main variables", ALL: "All variables"} if has_more else {ALL: "All variables"}
    single = {name: inputs.words.name(name) for name in names} if len(names) > 1 else {}
    return Control("variable", "Variable", groups | single, MAIN if has_more else ALL)


def measure_control(inputs: ReportInputs) -> Control:
    """Return the control that chooses how growth rates are shown. Without any, it offers no choice."""
    has_rates = inputs.latest and any(map(inputs.latest.is_growth, inputs.variables))
    options = MEASURES if has_rates else {"four_quarter": MEASURES["four_quarter"]}
    return Control("measure", "Growth in charts", options, "four_quarter")


def all_variables(inputs: ReportInputs) -> list[str]:
    """Return the key variables, then the other observed ones, and then the unobserved ones."""
    unobserved = inputs.latest.unobserved if inputs.latest else []
    return list(dict.fromkeys([*inputs.key_variables, *inputs.variables, *unobserved]))


def when_variable(variable: str, main: Sequence[str]) -> When:
    """Return the choices under which a variable is shown, given the `main` ones."""
    return {"variable": [variable, ALL, MAIN] if variable in main else [variable, ALL]}


def measures_of(round_: Round, variable: str, has_level: bool = True) -> dict[str, When]:
    """Return the measures in which a variable is shown, each with the choices under which it is."""
    if not round_.is_growth(variable):
        return {"quarter": {}}
    if has_level:
        return {measure: {"measure": [measure]} for measure in MEASURES}
    return {"four_quarter": {"measure": ["four_quarter", "level"]}, "quarter": {"measure": ["quarter"]}}


def by_chosen_variable(
    inputs: ReportInputs, build: Callable[[str], Iterable[str]], before: Sequence[str] = (), after: Sequence[str] = ()
) -> Text:
    """Return the sentences that `build` gives on the chosen variable, or on the headline ones if several are chosen.

    The sentences `before` and `after` are shown whatever the choice.
    """
    lines: list[tuple[str, When]] = [(text, {}) for text in before]
    for variable in all_variables(inputs):
        chosen = [variable, MAIN, ALL] if variable in inputs.headline_variables else [variable]
        lines += [(text, {"variable": chosen}) for text in build(variable)]
    lines += [(text, {}) for text in after]
    return Text([text for text, _ in lines], when=[when for _, when in lines])


def filed_if(is_filed: bool, items: Iterable[Item]) -> list[Item]:
    """Return these items, marked to stay on the page unless they are to be written as files too."""
    return list(items) if is_filed else [Only("page", list(items))]


def for_each_model(
    inputs: ReportInputs,
    build: Callable[[str], Iterable[Item]],
    lacking: str = _NOTHING,
    controls: Sequence[Control] = (),
) -> list[Item]:
    """Return the control of the model and any other `controls`, and then each model's items, shown when it is chosen.

    A model for which `build` gives nothing gets the sentence `lacking`, and the items of the first model that has some.
    """
    shown = by_chosen_model(inputs, build, lambda model, other: [lacking.format(model=model, other=other)])
    return [Controls([model_control(inputs), *controls]), *shown] if shown else []


def by_chosen_model(
    inputs: ReportInputs, build: Callable[[str], Iterable[Item]], explain: Callable[[str, str], Sequence[str]]
) -> list[Item]:
    """Return each model's items as `for_each_model` does. `explain` says why a model has another's, given the two."""
    built = {model: list(build(model)) for model in inputs.ranked_models}
    built = {model: items for model, items in built.items() if any(leaves(items, "page"))}
    if not built:
        return []
    stand_in = next(iter(built))
    without = [model for model in inputs.forecasters if model not in built]
    items: list[Item] = [Shown({"model": [model]}, [Text(explain(model, stand_in))]) for model in without]
    for model, own in built.items():
        items.append(Shown({"model": [model, ALL, *(without if model == stand_in else ())]}, own))
    return items
