"""What `check` found, as text."""

import textwrap
from collections.abc import Sequence

from dsgefc.stages.check import Findings
from dsgefc_cli.text import WIDTH, grid


def describe(found: Findings) -> str:
    def listing(label: str, names: Sequence[str]) -> str:
        return textwrap.fill(
            " ".join(names), WIDTH, initial_indent=f"{label:<13}{len(names):>4}  ", subsequent_indent=" " * 19
        )

    lists = {"variables": found.variables, "shocks": found.shocks, "lagged": found.states, "forward": found.forward}
    lines = [listing(label, names) for label, names in (lists | {"estimated": found.estimated}).items() if names]
    blocks = [
        f"{found.file}: a unique stable solution; the largest root is {found.largest_root:.4f}.",
        "\n".join(lines),
    ]
    if found.observables:
        rows = [[name, f"{x['steady_state']:.4f}", f"{x['sd']:.4f}"] for name, x in found.observables.items()]
        blocks.append(grid(["observable", "steady state", "sd"], rows))
    if found.skipped:
        blocks.append(textwrap.fill("Skipped: " + ", ".join(found.skipped), WIDTH))
    return "\n\n".join(blocks)
