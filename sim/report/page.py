"""One HTML file that needs no other. The templates escape all text."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("sim.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Picture(NamedTuple):
    title: str
    caption: str
    base64: str


def picture(folder: Path, name: str, ax: Axes, caption: str) -> Picture:
    """Write a figure beside the page, and give it in the form that the page embeds."""
    path, figure = Path(folder) / f"{name}.png", ax.figure
    assert isinstance(figure, Figure)
    figure.savefig(path, dpi="figure", facecolor="white")
    return Picture(ax.get_title("left"), caption, base64.b64encode(path.read_bytes()).decode())


def write_page(folder: Path, template: str, **content: Any) -> None:
    page = _TEMPLATES.get_template(template).render(content)
    (Path(folder) / "report.html").write_text(page, encoding="utf-8", errors="replace")
