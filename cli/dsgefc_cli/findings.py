"""What `check` found, as text."""

import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from dsgefc.base import bundled
from dsgefc.commands.check import Findings
from dsgefc.commands.check_study import LayerFindings, StudyFindings
from dsgefc.forecasting.layers import UNCONDITIONAL
from dsgefc.statespace.roots import UNIT_ROOT
from dsgefc_cli.text import WIDTH, grid

_MOST_SETS = 6
_MOST_ROOTS = 40
_FAR = 1000  # beyond this factor from one, a root is most likely a rounded zero or infinity


def is_study(name: str) -> bool:
    """Whether `check` was given a study: a YAML file, or the name of a bundled study that no model has."""
    is_model = name in bundled.names("model") or Path(name).is_file() or Path(f"{name}.mod").is_file()
    return Path(name).suffix.lower() in (".yaml", ".yml") or (name in bundled.names("study") and not is_model)


def describe(found: Findings) -> str:
    """Return what `check` found about a model, as the paragraphs that the command prints."""
    unit = f", with {found.unit_roots} unit root(s)" if found.unit_roots else ""
    form = " Linearised around its steady state." if found.linearised else ""
    if found.in_logs:
        form = " Linearised in logarithms around its steady state."
    lists = {"variables": found.variables, **{f"  {kind}": names for kind, names in found.kinds.items()}}
    lists |= {"shocks": found.shocks}
    counted = (
        _wrapped(f"{label:<11}{len(names):>4}", names if label != "variables" else ())
        for label, names in lists.items()
        if names
    )
    blocks = [
        f"{found.file}: a unique stable solution{unit}; the largest root is {found.largest_root:.4f}.{form}",
        "\n".join(counted),
        *_steady_state(found),
        *_roots(found),
        *_learning(found),
        *_priors(found),
        *_observables(found),
    ]
    if found.skipped:
        blocks.append(_wrapped("Skipped", [", ".join(found.skipped)]))
    return "\n\n".join(blocks)


def describe_study(found: StudyFindings) -> str:
    """Return what `check` found about a study: which forecast it issues, and what each layer assumes."""
    start = f"provisional {found.vintage} (data to {found.as_of})" if found.as_of else f"vintage {found.vintage}"
    issued = f"{found.issued_model}'s own forecast"
    if found.issued_layers:
        issued = f"'{found.issued_layers[-1]}' of {found.issued_model}, in the layers {', '.join(found.issued_layers)}"
    summary = [
        f"{found.file}: nothing stands in the way of its forecasts from {start}.",
        _wrapped("Models", [", ".join(found.models)]),
        _wrapped("Issued", [issued]),
        *(_wrapped("Monthly", [f"{source}: {text}"]) for source, text in found.indicators.items()),
    ]
    return "\n\n".join(["\n".join(summary), *map(_layer, found.scenarios)])


def _layer(layer: LayerFindings) -> str:
    base = "" if layer.base == UNCONDITIONAL else f", on '{layer.base}'"
    lines = [f"Scenario '{layer.name}'{base}, for {', '.join(layer.models)}", textwrap.fill(layer.assumes, WIDTH - 2)]
    if quarters := sorted({quarter for own in layer.values.values() for quarter in own}):
        rows = [[name, *(f"{own[x]:.4g}" if x in own else "-" for x in quarters)] for name, own in layer.values.items()]
        lines.append(grid(["", *quarters], rows))
    return "\n".join(lines).replace("\n", "\n  ")


def _steady_state(found: Findings) -> Iterator[str]:
    levels = [f"{name}={value:.6g}" for name, value in found.steady_state.items() if value]
    rest = "all zero" if not levels else "the others are zero" if len(levels) < len(found.variables) else ""
    yield _wrapped("Steady state", [*levels, rest])
    if found.drift:
        yield _wrapped("Drift a quarter", (f"{name}={value:.6g}" for name, value in found.drift.items()))


def _roots(found: Findings) -> Iterator[str]:
    roots = [root for root in found.roots if 1 / _FAR < root < _FAR]
    shown = sorted(sorted(roots, key=lambda root: max(root, 1 / root))[:_MOST_ROOTS])
    more = [f"and {len(roots) - len(shown)} further from one"] if len(roots) > len(shown) else []
    infinite = found.unstable_roots - sum(root > 1 + UNIT_ROOT for root in roots)
    if roots and infinite:
        more.append(f"and {infinite} at infinity")
    yield (
        _wrapped("Roots", [*(f"{root:.4g}" for root in shown), *more] or ["all near zero or infinity"])
        + f"\nBlanchard-Kahn   holds: {found.unstable_roots} root(s) outside the unit circle for {len(found.forward)} "
        "forward-looking variable(s)"
    )


def _learning(found: Findings) -> Iterator[str]:
    if not found.forward_sets or found.unit_roots:
        yield f"Learning         does not apply: {'it has unit roots' if found.unit_roots else 'nothing is expected'}"
        return
    default, *others = found.forward_sets
    lines = [_wrapped("Forward sets", [*default, "(the default)"]), *(_wrapped("", x) for x in others[:_MOST_SETS])]
    if len(others) > _MOST_SETS:
        lines.append(_wrapped("", [f"and {len(others) - _MOST_SETS} more; see --json"]))
    yield "\n".join(lines)


def _priors(found: Findings) -> Iterator[str]:
    if found.solved_share is None:
        return
    rows = [
        [
            name,
            prior["shape"],
            " ".join(f"{key}={value:.5g}" for key, value in prior["hyperparameters"].items()),
            *("-" if prior[key] is None else f"{prior[key]:.4g}" for key in ("mean", "sd", "lower", "upper")),
        ]
        for name, prior in found.priors.items()
    ]
    reasons = "".join(f"\n  in {count}, {reason}" for reason, count in found.unsolved.items())
    yield (
        grid(["estimated", "prior", "hyper-parameters", "mean", "sd", "lower", "upper"], rows, 3)
        + f"\n{found.solved_share:.0%} of {found.prior_draws} draws from the prior solve{reasons}"
    )
    if found.bounded:
        rule = "truncate these priors, as `bounds_cut_priors` asks:"
        yield _wrapped("Bounds", [rule, ", ".join(found.bounded)])


def _observables(found: Findings) -> Iterator[str]:
    if not found.observables:
        return
    rows = [
        [
            f"log {name}" if found.in_logs else name,
            f"{x['steady_state']:.4f}",
            "unit root" if x["sd"] is None else f"{x['sd']:.4f}",
        ]
        for name, x in found.observables.items()
    ]
    lines = [grid(["observable", "steady state", "sd"], rows)]
    if found.dependent_observables:
        lines.append(
            f"Stochastically singular: too few shocks move {', '.join(found.dependent_observables)}. "
            "Add a shock or a measurement error."
        )
    lines += [_wrapped("Not identified", [", ".join(group)]) for group in found.unidentified or ()]
    if found.unidentified == []:  # None means that identification was not checked
        lines.append("Every parameter that the equations use is locally identified.")
    yield "\n".join(lines)


def _wrapped(label: str, words: Iterable[str]) -> str:
    text, first = " ".join(words), f"{label:<17}"
    return textwrap.fill(text, WIDTH, initial_indent=first, subsequent_indent=" " * 17, break_on_hyphens=False) or label
