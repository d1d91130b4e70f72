"""Reads GeoJSON as a table with a row per feature, holding its properties and its geometry as WKT."""

import json
import re
from typing import Any

from sim.readers.source.report import ReadReport
from sim.readers.tables.cells.grid import CellGrid, check_cells, from_lists

_FEATURE = re.compile(r'"type"\s*:\s*"Feature(Collection)?"|"features"\s*:\s*\[')
_DEGREES = re.compile(r"CRS84|4326|4258|4269|4283|4490")


def looks_like_geojson(head: str) -> bool:
    return head.lstrip("\x1e \t\n").startswith(("{", "[")) and bool(_FEATURE.search(head))


def read_geojson(text: str, report: ReadReport) -> CellGrid:
    """Return the table of features. For messages, the features count as lines from 1."""
    roots = _parse(text, report)
    features = [each for root in roots for each in _features(root)]
    records = [_record(feature, number, report) for number, feature in enumerate(features, 1)]
    names = list(dict.fromkeys(name for record in records for name in record))
    check_cells(len(names) * len(records), report)
    rows = [[record.get(name, "") for name in names] for record in records]
    system = str(roots[0].get("crs") or "4326") if isinstance(roots[0], dict) else "4326"
    if not _DEGREES.search(system):
        names = ["geometry (m)" if name == "geometry" else name for name in names]
    return from_lists(rows, range(1, len(rows) + 1), names)


def _parse(text: str, report: ReadReport) -> list[Any]:
    """Return all JSON values in a text, which may have one feature on each line."""
    # Numbers stay as they are written, so that long ids keep their digits.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
    roots, position = [], 0
    try:
        while start := re.compile(r"[^\s\x1e]").search(text, position):
            root, position = decoder.raw_decode(text, start.start())
            roots.append(root)
    except json.JSONDecodeError as error:
        raise report.error(f"the GeoJSON is damaged or cut short ({error.msg}). Mend it.", error.lineno) from None
    except RecursionError:
        raise report.error("the GeoJSON is nested too deeply. Export it again.") from None
    return roots or [[]]


def _features(root: Any) -> list[Any]:
    features = root.get("features", [root]) if isinstance(root, dict) else root
    return features if isinstance(features, list) else [features]


def _record(feature: Any, number: int, report: ReadReport) -> dict[str, str]:
    from shapely.geometry import shape

    try:
        record = {"id": feature["id"]} if "id" in feature else {}
        record |= feature.get("properties") or {}
        geometry = feature.get("geometry")
        record["geometry"] = shape(geometry | _numbers(geometry)).wkt if geometry else ""
    except Exception as error:  # A value of the wrong type can fail in any way.
        raise report.error(f"feature {number} is not valid GeoJSON ({error}). Mend it.") from None
    return {_text(name).strip(): _text(value) for name, value in record.items()}


def _numbers(geometry: dict[str, Any]) -> dict[str, Any]:
    def floats(node: Any) -> Any:
        return [floats(child) for child in node] if isinstance(node, list) else float(node)

    if "geometries" in geometry:
        return {"geometries": [part | _numbers(part) for part in geometry["geometries"]]}
    return {"coordinates": floats(geometry["coordinates"])}


def _text(value: Any) -> str:
    return "" if value is None else str(value).encode(errors="replace").decode()
