"""One HTML file that needs no other. The templates escape all text."""

import base64
import io
from collections.abc import Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from sim.plots.look import setting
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


class Drawing(NamedTuple):
    name: str
    ax: Axes
    caption: str


class Picture(NamedTuple):
    title: str
    caption: str
    base64: str


def check_format(format: str) -> None:
    if format not in FORMATS:
        raise InputError(f"figures are written as {', '.join(FORMATS[:-1])} or {FORMATS[-1]}, not as {format!r}")


def picture(folder: Path, name: str, ax: Axes, caption: str, format: str = "png") -> Picture:
    """Write a figure beside the page, and give it in the form that the page embeds, which is always PNG."""
    return pictures(folder, [Drawing(name, ax, caption)], format)[name]


def pictures(folder: Path, drawings: Iterable[Drawing], format: str = "png") -> dict[str, Picture]:
    """A `picture` of each drawing, by name. One is compressed on a second core while the next is drawn."""
    check_format(format)
    with ThreadPoolExecutor(1) as compressor:
        jobs = {each.name: _begin(Path(folder) / f"{each.name}.{format}", each, compressor) for each in drawings}
        return {name: job.result() for name, job in jobs.items()}


def _begin(path: Path, drawing: Drawing, compressor: Executor) -> Future[Picture]:
    figure, title = drawing.ax.figure, drawing.ax.get_title("left").replace("\n", " ")
    assert isinstance(figure, Figure)
    release(figure)
    canvas, dpi = FigureCanvasAgg(figure), setting("savefig.dpi", figure.dpi)
    if layout := figure.get_layout_engine():
        # Left to itself, savefig draws the whole figure once more just to lay it out.
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(io.BytesIO(), format="rgba")
    pixels = np.array(canvas.buffer_rgba())
    if path.suffix != ".png":
        figure.savefig(path)

    def compress() -> Picture:
        png = io.BytesIO()
        imsave(png, pixels, format="png", origin="upper", dpi=dpi, pil_kwargs={"compress_level": 4})
        if path.suffix == ".png":
            path.write_bytes(png.getvalue())
        return Picture(title, drawing.caption, base64.b64encode(png.getvalue()).decode())

    return compressor.submit(compress)


def write_page(folder: Path, template: str, **content: Any) -> None:
    page = _TEMPLATES.get_template(template).render(content)
    (Path(folder) / "report.html").write_text(page, encoding="utf-8", errors="replace")
