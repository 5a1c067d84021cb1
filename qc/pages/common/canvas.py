"""Turns a drawing function into a cached SVG that follows the reader's light or dark theme.

Draw with the colours named here. Each becomes a CSS variable in the SVG, so one image serves both themes.
"""

import hashlib
import io
import re
import textwrap
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.utils.cache import get_conditional_response

from processing.methods.motion import Undetermined

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER, INK, MUTED, GRID = "#fffffe", "#1c2430", "#5d6878", "#e2e6ec"
BLUE, ORANGE, GREEN, PURPLE, RED = "#1763b8", "#c2570c", "#12805c", "#8548c2", "#c22f3a"
_DARK = {
    PAPER: "#171c24",
    INK: "#e3e8ef",
    MUTED: "#9ba7b7",
    GRID: "#2b3340",
    BLUE: "#6cb2ff",
    ORANGE: "#ffa45c",
    GREEN: "#4fcf9f",
    PURPLE: "#c39bf5",
    RED: "#ff8189",
}

WIDE_IN, NARROW_IN = 11.0, 4.0
_KEEP_S = 24 * 3600
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "northmark",
    "font.size": 9,
    "figure.facecolor": "none",
    "axes.facecolor": "none",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "date.converter": "concise",
    "text.color": INK,
    **dict.fromkeys(["axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"], MUTED),
}
# matplotlib's settings and fonts are shared by all threads.
_drawing = threading.Lock()

Draw = Callable[["Figure"], None]


def plot_response(
    request: HttpRequest, version: object, draw: Draw, *, height_in: float = 3.4, width_in: float = WIDE_IN
) -> HttpResponse:
    """Draw once for each address and `version`, whose repr must change when the plot would.

    `?narrow` asks for a phone's width. If `draw` raises `Undetermined`, the image is its message.
    """
    key = hashlib.sha256(repr((request.get_full_path(), version)).encode()).hexdigest()[:32]
    if unchanged := get_conditional_response(request, etag=f'"{key}"'):
        return unchanged
    size_in = NARROW_IN if "narrow" in request.GET else width_in, height_in
    image = cache.get_or_set(f"plot:{key}", lambda: svg(draw, size_in), _KEEP_S)
    headers = {"ETag": f'"{key}"', "Cache-Control": "private, no-cache"}
    return HttpResponse(image, content_type="image/svg+xml", headers=headers)


def is_narrow(figure: "Figure") -> bool:
    return figure.get_figwidth() <= NARROW_IN


def legend(figure: "Figure", *panels: Any) -> None:
    """One legend above the figure, in which each label of these panels stands once."""
    handles = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = 9 if not is_narrow(figure) else 2 if max(map(len, handles)) > 12 else 3
    figure.legend(handles.values(), handles, loc="outside upper left", ncols=columns, borderpad=0, columnspacing=1.4)


def svg(draw: Draw, size_in: tuple[float, float]) -> str:
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.rcsetup import cycler

    colours: dict[Any, Any] = {"axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PURPLE, RED, MUTED])}
    with _drawing, matplotlib.rc_context(_STYLE | colours):
        figure = Figure(figsize=size_in, layout="constrained")
        try:
            draw(figure)
        except Undetermined as refusal:
            figure = Figure(figsize=(size_in[0], 1.0))
            text = textwrap.fill(str(refusal), int(13 * size_in[0]))
            figure.text(0.5, 0.5, text, ha="center", va="center", color=MUTED)
        image = io.StringIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    return _themed(image.getvalue())


def _themed(image: str) -> str:
    light = "".join(f"--c{colour[1:]}:{colour};" for colour in _DARK)
    dark = "".join(f"--c{colour[1:]}:{other};" for colour, other in _DARK.items())
    rules = (
        f"svg{{{light}}}@media (prefers-color-scheme:dark){{svg{{{dark}}}}}"
        "text,tspan{font-family:system-ui,sans-serif!important}"
    )
    image = re.sub(f"(?<=: )({'|'.join(_DARK)})", lambda found: f"var(--c{found[0][1:]})", image)
    return image.replace("</style>", f"{rules}</style>", 1)
