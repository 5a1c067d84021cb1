"""The kind of figure that `Result.plot` returns."""

import io

from matplotlib.figure import Figure


class EvidenceFigure(Figure):
    """A Matplotlib figure that shows itself in a notebook, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()
