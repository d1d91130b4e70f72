"""Draws the images of docs/gallery.md with the commands that it gives: python -m tests.gallery [SCENARIO ...]."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import sim
from scenarios import rush_hour

DOCS = Path(__file__).parents[1] / "docs"
SETTINGS = "figure.figsize: 6, 3.8\nfigure.dpi: 100\nfont.size: 9\n"


def figures():
    """The file that the page shows of each scenario."""
    return dict(re.findall(r"`zonesim run (\w+)` draws `(.+?)`", (DOCS / "gallery.md").read_text(encoding="utf-8")))


def draw(scenario):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "matplotlibrc").write_text(SETTINGS)
        subprocess.run([sys.executable, "-m", "zonesim", "run", scenario], cwd=folder, check=True)
        with Image.open(Path(folder, "outputs", scenario, figures()[scenario])) as image:
            image.thumbnail((600, 600))
            image.convert("RGB").quantize(256).save(DOCS / "images" / "gallery" / f"{scenario}.png", optimize=True)


def draw_for_the_readme():
    figure = sim.plots.allocation(sim.run(rush_hour.scenario)).figure
    figure.savefig(DOCS / "images" / "allocation.png", dpi=120, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    for name in sys.argv[1:] or figures():
        draw(name)
    draw_for_the_readme()
