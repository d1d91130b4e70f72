"""Recognises an origin-destination matrix, which has the origins in its first column and a column per destination."""

from sim.readers.source.report import quote
from sim.readers.tables.cells.numbers import are_numbers
from sim.readers.tables.headers.common_names import is_total
from sim.readers.tables.table import InputTable


def as_matrix(table: InputTable) -> tuple[InputTable, list[int]] | None:
    """Return the table and its destination columns, or None unless most columns are named after rows."""
    top = table.names if table.has_header else table.grid.row(0)
    if len(top) < 3 or (not table.has_header and (table.file.header is False or table.report.files)):
        return None
    rows = table.grid if table.has_header else table.grid.take(slice(1, None))
    origins = set(rows.column(0).texts.to_pylist()) - {""}
    spelling = {name.casefold(): name for name in sorted(origins)}
    top = [name if name in origins else spelling.get(name.casefold(), name) for name in top]
    named = {name for name in top[1:] if name and not is_total(name)}
    if len(named & origins) < 2 or 2 * len(named & origins) <= len(named):
        return None
    if not table.has_header:
        # A header of numbered zones looks like a row of data, unless its first cell is not a number.
        if top[0][:1].isdigit() or top[0] in origins:
            return None
        table = InputTable(table.file.model_copy(update={"header": int(table.lines[0])}), table.keys)
    table.names = top
    columns = []
    for column, name in enumerate(top[1:], 1):
        if name in origins and top[1:].count(name) > 1:
            raise table.report.error(f"two columns are called {quote(name)}. Rename or remove one.")
        if name in origins or (name in named and are_numbers(table.grid.top(column)).any()):
            columns.append(column)
        else:
            table.report.warn(f"Left out {table.title(column)}, which is not a zone.")
    table.report.note(f"This is a matrix, with destinations from {table.title(columns[0])} on.")
    return table, columns
