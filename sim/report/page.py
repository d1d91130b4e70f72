"""Renders a report from its Jinja template as one self-contained HTML file. The templates escape all text."""

import base64
import io
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.plots.style import release
from solver import InputError

FORMATS = ("png", "pdf", "svg")
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sim.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}


class Picture(NamedTuple):
    """A figure as the page embeds it: a PNG image in base64."""

    title: str
    caption: str
    base64: str


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise InputError(f"figures are written as {', '.join(FORMATS[:-1])} or {FORMATS[-1]}, not as {format!r}")


def picture(folder: Path, name: str, ax: Axes, caption: str, format: str = "png") -> Picture:
    """Save a figure to the folder in the given format, and return it for embedding in the page."""
    check_format(format)
    path, figure = Path(folder) / f"{name}.{format}", ax.figure
    assert isinstance(figure, Figure)
    release(figure)
    if layout := figure.get_layout_engine():
        # Left to itself, savefig draws the whole figure once more just to lay it out.
        layout.execute(figure)
        figure.set_layout_engine(None)
    png = io.BytesIO()
    figure.savefig(png, format="png", pil_kwargs={"compress_level": 4})
    if format == "png":
        path.write_bytes(png.getvalue())
    else:
        figure.savefig(path)
    return Picture(ax.get_title("left").replace("\n", " "), caption, base64.b64encode(png.getvalue()).decode())


def packed_array(values: Any, dtype: str) -> str:
    """Return numbers as the base64 of their bytes, for a page's scripts to unpack."""
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def write_page(folder: Path, template: str, **content: Any) -> None:
    page = _TEMPLATES.get_template(template).render(content)
    (Path(folder) / "report.html").write_text(page, encoding="utf-8", errors="replace")
