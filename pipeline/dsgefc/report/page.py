"""The report as one HTML file that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path

import jinja2

from dsgefc.report.content import Section
from dsgefc.version import __version__


def render(
    title: str, description: str, alerts: Sequence[str], sections: Sequence[Section], svgs: Mapping[str, bytes]
) -> str:
    """Return the report's HTML, with the figures embedded from `svgs`, which holds them by name."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    # As images, figures can run no script whatever their text holds.
    images = {name: base64.b64encode(svg).decode() for name, svg in svgs.items()}
    return template.render(
        title=title, description=description, alerts=alerts, sections=sections, images=images, version=__version__
    )
