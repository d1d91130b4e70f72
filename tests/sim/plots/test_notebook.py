"""What a fresh Jupyter kernel shows."""

import nbformat
import pytest
from nbclient import NotebookClient

from tests.sim.support import TWO_ZONES

CELLS = {
    "run": f"import sim\nscenario = sim.Scenario.load({str(TWO_ZONES)!r}).changed({{'name': '<b>$1'}})",
    "results": "results = sim.run(scenario, progress=True)\nresults",
    "figure": "sim.plots.profit(results)",
    "two figures": "for draw in (sim.plots.congestion, sim.plots.zone_map):\n    draw(results)",
    "study": "study = sim.sweep(scenario, {'manager.epoch': ['1h', '30min']}, jobs=1, progress=True)\nstudy",
    "saving": "study.save('study', plots=True)",
}


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    """What each cell showed, by its type."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    folder = tmp_path_factory.mktemp("notebook")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(folder)}}).execute()
    outputs = {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}
    return lambda name, kind: [each.data[kind] for each in outputs[name] if kind in each.get("data", {})]


def test_each_figure_shows_once_and_none_that_was_drawn_for_a_file(shown):
    assert [len(shown(cell, "image/png")) for cell in ("figure", "two figures", "saving")] == [1, 2, 0]


def test_results_and_studies_show_their_findings(shown):
    assert "<li>Profit was 43, against 50 planned" in shown("results", "text/html")[-1]
    assert "&lt;b&gt;$1" in shown("results", "text/html")[-1]
    assert "manager.epoch = 30min" in shown("study", "text/html")[-1]
