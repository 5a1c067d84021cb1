"""Turns a drawing function into a cached SVG that follows the reader's light or dark theme.

Draw with the colours named here. Each becomes a CSS variable in the SVG, so one image serves both themes.
"""

import hashlib
import io
import re
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.utils.cache import get_conditional_response
from django.utils.html import format_html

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
# Raise this when plots are drawn differently, so that no browser or cache keeps the old ones.
_DRAWING_VERSION = 2
_POINTS_PER_INCH, _LETTERS_PER_INCH = 72, 15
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
    "text.parse_math": False,  # A station's name or a refusal may hold a dollar sign.
    **dict.fromkeys(["axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"], MUTED),
}
# matplotlib's settings and fonts are shared by all threads.
_drawing = threading.RLock()
_links: WeakKeyDictionary[Any, list[tuple[Any, float, str, str]]] = WeakKeyDictionary()

Draw = Callable[["Figure"], None]


def plot_response(
    request: HttpRequest, version: object, draw: Draw, *, height_in: float = 3.4, width_in: float = WIDE_IN
) -> HttpResponse:
    """Draw once for each address and `version`, whose repr must change when the plot would.

    `?narrow` asks for a phone's width. If `draw` raises `Undetermined`, the image is its message.
    """
    key = hashlib.sha256(repr((_DRAWING_VERSION, request.get_full_path(), version)).encode()).hexdigest()[:32]
    if unchanged := get_conditional_response(request, etag=f'"{key}"'):
        return unchanged
    size_in = NARROW_IN if "narrow" in request.GET else width_in, height_in
    image = cache.get_or_set(f"plot:{key}", lambda: svg(draw, size_in), _KEEP_S)
    headers = {"ETag": f'"{key}"', "Cache-Control": "private, no-cache"}
    return HttpResponse(image, content_type="image/svg+xml", headers=headers)


def is_narrow(figure: "Figure") -> bool:
    return figure.bbox.width / figure.dpi <= NARROW_IN + 0.01


def legend(figure: "Figure", *panels: Any) -> None:
    """One legend above the figure, in which each label of these panels stands once."""
    handles = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    longest = max(map(len, handles), default=0)
    columns = max(1, int(figure.bbox.width / figure.dpi * _LETTERS_PER_INCH / (longest + 7)))
    figure.legend(handles.values(), handles, loc="outside upper left", ncols=columns, borderpad=0, columnspacing=1.4)


def link_points(axes: Any, points: Iterable[tuple[Any, float, str, str]]) -> None:
    """Make points of a plot into links. Each is (x, y, address, the text shown on hover). Only `svg` uses them."""
    _links.setdefault(axes, []).extend(points)


@contextmanager
def styled() -> Iterator[None]:
    """Give figures that are made and drawn inside this block the look of the site's plots."""
    import matplotlib
    from matplotlib.rcsetup import cycler

    colours: dict[Any, Any] = {"axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, PURPLE, RED, MUTED])}
    with _drawing, matplotlib.rc_context(_STYLE | colours):
        yield


def svg(draw: Draw, size_in: tuple[float, float]) -> str:
    from matplotlib.figure import Figure

    with styled():
        figure = Figure(figsize=size_in, layout="constrained")
        try:
            draw(figure)
        except (Undetermined, FileNotFoundError) as refusal:
            figure = Figure(figsize=(size_in[0], 1.0))
            text = textwrap.fill(getattr(refusal, "strerror", None) or str(refusal), int(13 * size_in[0]))
            figure.text(0.5, 0.5, text, ha="center", va="center", color=MUTED)
        image = io.StringIO()
        figure.savefig(image, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
        links = "".join(_link_targets(figure))
    return _themed(image.getvalue()).replace("</svg>", f"{links}</svg>")


def _link_targets(figure: "Figure") -> Iterator[str]:
    """An invisible disc over each linked point. The tables hold the same links, so the Tab key passes these by."""
    disc = '<a class="point" href="{}" tabindex="-1"><title>{}</title><circle cx="{}" cy="{}" r="5.5"/></a>'
    for axes in figure.axes:
        for x, y, address, text in _links.get(axes, []):
            left, up = axes.transData.transform((axes.convert_xunits(x), y))
            if axes.bbox.contains(left, up):
                place = (round(one * _POINTS_PER_INCH / figure.dpi, 1) for one in (left, figure.bbox.height - up))
                yield format_html(disc, address, text, *place)


def _themed(image: str) -> str:
    light = "".join(f"--c{colour[1:]}:{colour};" for colour in _DARK)
    dark = "".join(f"--c{colour[1:]}:{other};" for colour, other in _DARK.items())
    rules = (
        f"svg{{{light}}}@media (prefers-color-scheme:dark){{svg{{{dark}}}}}"
        "text,tspan{font-family:system-ui,sans-serif!important}"
        f".point circle{{fill:transparent}}.point:hover circle{{stroke:var(--c{INK[1:]})}}"
    )
    image = re.sub(f"(?<=: )({'|'.join(_DARK)})", lambda found: f"var(--c{found[0][1:]})", image)
    return image.replace("</style>", f"{rules}</style>", 1)
