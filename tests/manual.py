"""Writes the tables of docs/reference/outputs.md from the metrics: python -m tests.manual"""

import re
from pathlib import Path

from sim.storage.metrics import TABLES, TOTALS, Reduce

PAGE = Path(__file__).parents[1] / "docs/reference/outputs.md"
_REDUCED = {Reduce.MEAN: "mean", Reduce.MEAN_WHERE_DEFINED: "mean, where defined", Reduce.MAX: "maximum"}


def _table(name):
    metrics = (
        TOTALS.values() if name == "totals" else [each for each in TABLES[name].values() if each not in TOTALS.values()]
    )
    rows = [["column" if name in TABLES else "total", "unit", "meaning"], ["---"] * 3]
    for each in metrics:
        unit = each.unit.value + (f" ({_REDUCED[each.reduce]})" if each.reduce in _REDUCED else "")
        rows.append([f"`{each.name}`", unit, each.meaning])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def brought_up_to_date(text):
    for name in ("totals", *TABLES):
        text, count = re.subn(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda found, name=name: found[1] + _table(name), text)
        assert count == 1, f"the page has no place for {name}"
    return text


if __name__ == "__main__":
    PAGE.write_text(brought_up_to_date(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
