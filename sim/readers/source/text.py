"""Decodes a file's bytes to text, one block at a time so that a large file is never copied whole."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from sim.readers.source.report import ReadReport
from solver.base import decode

BLOCK = 2**22
_FENCE = re.compile(r"[ \t]*(```+|~~~)[ \t]*[\w+-]*[ \t,;]*")


def read_blocks(content: bytes, encoding: str | None, report: ReadReport) -> Iterator[str]:
    """Yield the text in blocks of whole lines, without the line end between one block and the next."""
    if len(content) > BLOCK and encoding is None and _is_plain_utf8(content):
        for start, end in _block_bounds(content):
            # A block that ends in CR has only the first half of a Windows line end.
            yield decode(content[start : end - (content[end - 1 : end] == b"\r")], report.source, "utf-8")[0]
    else:
        text = decode_text(content, encoding, report)
        yield from (text[start:end] for start, end in _block_bounds(text))


def decode_text(content: bytes, encoding: str | None, report: ReadReport) -> str:
    source = f"{report.source}, {report.files[-1].name}" if report.files else report.source
    text, guessed = decode(content, source, encoding)
    if guessed:
        report.warn(f"The text is not UTF-8 and was read as {guessed}. Set `encoding` if names look wrong.")
    return _unfence(text, report) if len(text) <= BLOCK and ("```" in text or "~~~" in text) else text


def ascii_head(content: bytes) -> str:
    """Return the ASCII characters at the start of a file, which identify its format whatever its encoding."""
    head = content[:100_000].replace(b"\0", b"").decode("ascii", "ignore")
    return re.sub(r"\A\s*```.*\n", "", head.replace("\r\n", "\n").replace("\r", "\n"))


def _unfence(text: str, report: ReadReport) -> str:
    """Blank out all lines but those within Markdown code fences, so that line numbers stay the same."""
    lines = text.split("\n")
    fences = np.array([bool(_FENCE.fullmatch(line)) for line in lines])
    inside = np.cumsum(fences) % 2 == 1 if fences.sum() > 1 else ~fences
    filled = np.array([bool(line.strip()) for line in lines])
    if not (inside & ~fences & filled).any():
        inside = ~fences
    report.warn_rows(np.flatnonzero(~inside & ~fences & filled) + 1, "Skipped {} outside the Markdown fence", "line")
    return "\n".join(line if kept else "" for line, kept in zip(lines, inside & ~fences, strict=True))


def _block_bounds(text: bytes | str) -> Iterator[tuple[int, int]]:
    start = 0
    while (end := text.find(b"\n" if isinstance(text, bytes) else "\n", start + BLOCK)) >= 0:  # type: ignore[arg-type]
        yield start, end
        start = end + 1
    yield start, len(text)


def _is_plain_utf8(content: bytes) -> bool:
    if b"\0" in content:
        return False
    bounds = pa.py_buffer(np.array([0, len(content)], np.int64))
    try:
        pa.Array.from_buffers(pa.large_string(), 1, [None, bounds, pa.py_buffer(content)]).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True
