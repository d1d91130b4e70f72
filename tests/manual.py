"""Writes the generated tables of the reference from the metrics and the settings: python -m tests.manual

A table of metrics follows a line such as `<!-- zones -->`. A table of settings follows a line such as
`<!-- keys: sim.Manager -->`, which names the class by any path that it can be imported from. With
`<!-- keys: sim.mobility.Trace - sim.readers.DataFile -->`, the keys of the second class are left out.
"""

import json
import re
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

from pydantic import TypeAdapter

from sim.storage.metrics import TABLES, TOTALS, Reduce

PAGES = sorted((Path(__file__).parents[1] / "docs/reference").glob("*.md"))
_REDUCED = {Reduce.MEAN: "mean", Reduce.MEAN_WHERE_DEFINED: "mean, where defined", Reduce.MAX: "maximum"}


def _metric_rows(name):
    if name == "totals":
        metrics = TOTALS.values()
    else:
        metrics = [each for each in TABLES[name].values() if each not in TOTALS.values()]
    yield "column" if name in TABLES else "total", "unit", "meaning"
    for each in metrics:
        unit = each.unit.value + (f" ({_REDUCED[each.reduce]})" if each.reduce in _REDUCED else "")
        yield f"`{each.name}`", unit, each.meaning


def _setting_rows(classes):
    part, *others = map(resolve_name, classes.split(" - "))
    left_out = {"kind"}.union(*(other.model_fields for other in others))
    yield "key", "default", "meaning"
    for key, field in part.model_fields.items():
        if key not in left_out:
            yield f"`{key}`", _default(field), field.description or ""


def _default(field):
    """The default as a scenario file would have it. For one that is not a plain value, the description says more."""
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or value in ((), {}):
        return "not set"
    if isinstance(value, float) and field.metadata:
        # A duration is held in seconds, and its annotation writes it with a unit.
        value = TypeAdapter(Annotated[field.annotation, *field.metadata]).dump_python(value)
    if isinstance(value, tuple) and len(value) == 1:
        (value,) = value
    value = getattr(value, "kind", value)
    if isinstance(value, float):
        return f"`{value:g}`"
    return f"`{json.dumps(value)}`" if isinstance(value, str | int) else "not set"


def _table(marker):
    heading, *rows = (
        _setting_rows(marker.removeprefix("keys: ")) if marker.startswith("keys: ") else _metric_rows(marker)
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows))


def brought_up_to_date(text):
    return re.sub(r"(<!-- (.+) -->\n)(\|.*\n)*", lambda found: found[1] + _table(found[2]), text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(brought_up_to_date(page.read_text(encoding="utf-8")), encoding="utf-8")
