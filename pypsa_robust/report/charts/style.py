"""What all charts share: the look, the carriers' colours, and safe text and numbers."""

import math
import re
import zlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pypsa
from matplotlib.colors import is_color_like, to_hex
from numpy.typing import ArrayLike

from pypsa_robust.support.carriers import COLOURS, NICE_NAMES

#: ``data`` and ``layout``, as plotly takes them.
Chart = dict[str, Any]

INK, MUTED, FAINT, GRID = "#1f2933", "#5f6b7a", "#b4bcc6", "#e6e9ed"
#: Red is kept for unserved energy, so the palette has none.
SHORTFALL, ACCENT = "#d1242f", "#1f6fb2"
PALETTE = (
    *("#3f7cac", "#e08e2b", "#4c9f70", "#8f6bb3", "#8c6d4f", "#d98cb3", "#2ba3a8", "#b3ab2e"),
    *("#27496d", "#f0bf7a", "#9ccb86", "#c3b1e1", "#5c4033", "#8a3f6b", "#8fd0d6", "#6b7a3a"),
)

#: Colours this far apart in red, green and blue are easily told apart.
_DISTINCT = 90.0

_AXIS = {
    "automargin": True,
    "gridcolor": GRID,
    "zerolinecolor": FAINT,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 13, "color": MUTED}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "colorway": list(PALETTE),
        "margin": {"l": 8, "r": 12, "t": 60, "b": 8},
        "title": {"x": 0, "xref": "paper", "y": 1, "yanchor": "top", "pad": {"t": 12}},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 0,
            "xref": "container",
            "yref": "container",
            "xanchor": "left",
            "yanchor": "bottom",
            "traceorder": "normal",
        },
        "hoverlabel": {"namelength": -1},
        "annotationdefaults": {"showarrow": False},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
    }
}
# Plotly reads tags and entities in any text, %{...} in hover templates, and $...$ as TeX.
_MARKUP = {ord(sign): f"&#{ord(sign)};" for sign in "<>&%$"}
_CSS_RGB = re.compile(r"rgba?\((\d{1,3}), *(\d{1,3}), *(\d{1,3})(?:, *[\d.]+)?\)")


def chart(title: str, data: Sequence[dict[str, Any]], height: int, **layout: Any) -> Chart:
    """Return a chart in the shared look. ``layout`` takes plotly's keys, as nested dictionaries."""
    shared = {"template": _TEMPLATE, "title": {"text": title}, "height": height}
    return {"data": list(data), "layout": shared | layout}


def figure(found: Chart | None, otherwise: str = "There is nothing to show.") -> go.Figure:
    """Return a chart as a figure, or a figure that says why there is no chart."""
    if found is None:
        note = {"text": otherwise, "xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5}
        hidden = {"visible": False}
        found = chart("", [], 120, annotations=[note], xaxis=hidden, yaxis=hidden)
    return go.Figure(found)


def axis(title: str, **settings: Any) -> dict[str, Any]:
    """Return an axis. Its title names the unit."""
    return {"title": {"text": title}, **settings}


def year_axis(years: Sequence[str], title: str = "Weather year") -> dict[str, Any]:
    """Return an axis for ``text(year)`` that keeps the order, be the labels numbers or not."""
    return axis(
        title,
        type="category",
        categoryarray=[text(year) for year in years],
        labelalias={text(year): text(year, 16) for year in years if len(year) > 16},
        showgrid=False,
    )


def heading(title: str, yaxis: str) -> dict[str, Any]:
    """Return the annotation above the panel of an axis such as ``y2``."""
    place = {"xref": "paper", "x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}
    return {"text": f"<b>{title}</b>", "yref": f"{yaxis} domain", **place}


def panels(heights: Sequence[float], gap: float) -> list[list[float]]:
    """Return the vertical domains of stacked panels, from the top."""
    total = sum(heights) + gap * (len(heights) - 1)
    tops = [total - sum(heights[:k]) - gap * k for k in range(len(heights))]
    return [
        [max(top - height, 0) / total, top / total]
        for top, height in zip(tops, heights, strict=True)
    ]


def text(name: str, most: int | None = None) -> str:
    """Return a user's name so that plotly shows it as it is, cut to ``most`` characters."""
    if most is not None and len(name) > most:
        # Names that are alike differ at either end.
        name = f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"
    return name.translate(_MARKUP)


def numbers(values: ArrayLike) -> list[Any]:
    """Return nested lists with six significant digits, and None for NaN and infinity."""
    array = np.asarray(values, dtype=float)
    known = np.isfinite(array)
    array = np.where(known, array, 0.0)
    power = 10.0 ** np.clip(5 - np.floor(np.log10(np.maximum(np.abs(array), 1e-12))), 0, 12)
    rounded = (np.round(array * power) / power).astype(object)
    rounded[~known] = None
    return rounded.tolist()


def tint(colour: str, strength: float) -> str:
    """Return a ``#rrggbb`` colour mixed with white."""
    channels = bytes.fromhex(colour[1:])
    return "#" + bytes(round(255 - (255 - value) * strength) for value in channels).hex()


class Carriers:
    """The colour and the readable name of each carrier.

    They come from ``n.carriers``, and else from the package's own. Any other carrier's colour
    follows from its name, and moves on in the palette only if another carrier's is too like it.

    Parameters
    ----------
    names : iterable of str
        All carriers that may be drawn.
    n : pypsa.Network, optional
    """

    def __init__(self, names: Iterable[str], n: pypsa.Network | None = None) -> None:
        self._names, given = dict(NICE_NAMES), dict(COLOURS)
        if n is not None:
            own = n.c["Carrier"].static
            self._names |= {k: v for k, v in own["nice_name"].dropna().items() if v}
            given |= {k: found for k, v in own["color"].items() if (found := _hex(str(v)))}
        self._colours = given
        bases = sorted({_base(name) for name in names})
        taken = {given[name] for name in bases if name in given}
        for name in bases:
            if name not in given:
                given[name] = _free_colour(name, taken)
                taken.add(given[name])

    def colour(self, carrier: str) -> str:
        """Return ``#rrggbb``."""
        return self._colours.get(_base(carrier)) or _free_colour(_base(carrier), set())

    def name(self, carrier: str) -> str:
        """Return the name to show, as plain text."""
        base = _base(carrier)
        return str(self._names.get(base, base)) + carrier.removeprefix(base) or "Unnamed"

    def label(self, carrier: str) -> str:
        """Return the name for a legend or an axis."""
        return text(self.name(carrier), 28)


def _free_colour(name: str, taken: set[str]) -> str:
    first = zlib.crc32(name.encode(errors="replace")) % len(PALETTE)
    others = [bytes.fromhex(colour[1:]) for colour in taken]

    def contrast(colour: str) -> float:
        own = bytes.fromhex(colour[1:])
        return min([_DISTINCT, *(math.dist(own, other) for other in others)])

    return max(PALETTE[first:] + PALETTE[:first], key=contrast)


def _base(carrier: str) -> str:
    """Return the carrier of a name under which a result lists its MW, beside its MWh."""
    return re.sub(r" \((power|t|t/h)\)$", "", carrier)


def _hex(colour: str) -> str | None:
    """Read a colour as Matplotlib or plotly writes it, since PyPSA draws with both."""
    if found := _CSS_RGB.fullmatch(colour):
        return "#" + bytes(min(int(value), 255) for value in found.groups()).hex()
    return to_hex(colour) if is_color_like(colour) and colour.lower() != "none" else None
