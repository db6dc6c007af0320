"""A figure of the report as a matplotlib figure that shows itself in a notebook."""

import io

from matplotlib.figure import Figure as Canvas

from dsgefc.report.content import Figure
from dsgefc.report.render.drawing import compose, styled


class NotebookCanvas(Canvas):
    """Jupyter shows a plain figure only once pyplot has been imported, and this one always."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        with styled():
            self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()


def live_figure(figure: Figure) -> Canvas:
    """Return the figure as it is in its PDF file."""
    with styled(figure):
        return compose(figure, NotebookCanvas)
