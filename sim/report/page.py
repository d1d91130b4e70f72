"""One HTML file that needs no other. All text passes through here, and is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 52rem;
  margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: anywhere }
h1 { margin: .5rem 0 0; line-height: 1.2 }
h2 { margin: 2rem 0 .5rem; font-size: 1.2rem; border-bottom: 1px solid #ddd }
p, figcaption { color: #555; font-size: .9rem; margin: .4rem 0 }
ul { padding-left: 1.2rem } li { margin: .3rem 0 }
figure { margin: 1.5rem 0 2rem; break-inside: avoid } img { display: block; width: 100% }
.table { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .5rem; border-bottom: 1px solid #eee; text-align: left; overflow-wrap: normal }
th { vertical-align: bottom; border-color: #bbb }
td.name { min-width: 5rem; overflow-wrap: anywhere }
.number { text-align: right } td.number { white-space: nowrap }
@media (max-width: 30rem) {
  table { font-size: .8rem } th, td { padding: .3rem } img { margin: 0 -.8rem; width: calc(100% + 1.6rem) }
}
"""


class Page:
    def __init__(self, folder: Path, title: str, subtitle: str) -> None:
        self.folder, self.title, self.parts = Path(folder), title, [_tag("h1", title), _tag("p", subtitle)]

    def heading(self, text: str) -> None:
        self.parts.append(_tag("h2", text))

    def remark(self, text: str) -> None:
        self.parts.append(_tag("p", text))

    def sentences(self, heading: str, sentences: Sequence[str]) -> None:
        if sentences:
            self.heading(heading)
            self.parts += ["<ul>", *(_tag("li", sentence) for sentence in sentences), "</ul>"]

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], numbers: range) -> None:
        """The columns in `numbers` are set flush right."""

        def line(tag: str, cells: Sequence[str]) -> str:
            kinds = ("number" if index in numbers else "name" for index in range(len(cells)))
            return f"<tr>{''.join(_tag(tag, *each) for each in zip(cells, kinds, strict=True))}</tr>"

        self.parts += ['<div class="table"><table>', line("th", header)]
        self.parts += [*(line("td", row) for row in rows), "</table></div>"]

    def figure(self, name: str, ax: Axes, caption: str) -> None:
        """Write the figure beside the page, and embed it too."""
        path, figure = self.folder / f"{name}.png", ax.figure
        assert isinstance(figure, Figure)
        figure.savefig(path, dpi="figure", facecolor="white")
        source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
        image = f'<img alt="{escape(ax.get_title("left"))}" src="{source}">'
        self.parts.append(f"<figure>{image}{_tag('figcaption', caption)}</figure>")

    def write(self) -> None:
        lines = (
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _tag("title", f"{self.title} · zonesim"),
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            *self.parts,
            "</body>\n</html>\n",
        )
        (self.folder / "report.html").write_text("\n".join(lines), encoding="utf-8", errors="replace")


def _tag(tag: str, text: str, kind: str = "") -> str:
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escape(text)}</{tag}>"
