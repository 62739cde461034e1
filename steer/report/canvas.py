"""What every figure shares: its style, its size, its legend and its PNG."""

import atexit
import io
import threading
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")

_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "lines.linewidth": 0.9,
    "legend.frameon": False,
    "axes.formatter.useoffset": False,
}
# matplotlib's settings are global.
_DRAWING = threading.Lock()
# A thread that is ended within matplotlib's compiled code aborts the process, so let it finish its figure.
atexit.register(_DRAWING.acquire, timeout=10)


def png(draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Makes a function that draws a figure give a PNG in the report's style, from any thread."""

    @wraps(draw)
    def drawn(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> bytes:
        image = io.BytesIO()
        with _DRAWING, mpl.rc_context(_STYLE), warnings.catch_warnings():
            # A name in a script that the font lacks is still right in the tables.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(*arguments, **keywords).savefig(image, format="png", dpi=120, metadata={"Software": None})
        return image.getvalue()

    return drawn


def pair(narrow: bool, height: float = 3.5, **sharing: Any) -> tuple[Figure, Sequence[Axes]]:
    """Two panels: side by side, or stacked if `narrow`."""
    figure = Figure(figsize=(4.6, 1.8 * height + 0.6) if narrow else (11, height), layout="constrained")
    panels = list(figure.subplots(*((2, 1) if narrow else (1, 2)), **sharing))
    for axes in panels:
        axes.tick_params(labelbottom=True, labelleft=True)
    return figure, panels


def add_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str], narrow: bool) -> None:
    if not handles:
        return
    if narrow:
        columns = 2 if max(map(len, labels)) > 14 else 3
        legend = figure.legend(handles, labels, loc="outside lower center", fontsize=8, ncols=columns)
    else:
        columns = 1 + (len(handles) > 19)
        legend = figure.legend(handles, labels, loc="outside right upper", fontsize=8, ncols=columns)
    for text in legend.get_texts():
        text.set_parse_math(False)
