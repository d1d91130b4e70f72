"""Writes a text file atomically, so that a failure never destroys the file that was there."""

from contextlib import suppress
from pathlib import Path

from solver.base.errors import InputError


def write_text(path: Path, text: str) -> None:
    """Write the text to a temporary file, and then rename that to `path`."""
    draft = path.parent / f".{path.name}.partial"
    try:
        if path.is_char_device() or path.is_fifo():
            path.write_text(text, encoding="utf-8")
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"cannot write {path} ({error.strerror}); choose another file") from None
