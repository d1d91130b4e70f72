"""Writing a file so that a failure loses nothing."""

from contextlib import suppress
from pathlib import Path

from solver.base.errors import InputError


def write_text(path: Path, text: str) -> None:
    """An existing file is replaced only once the new one is whole."""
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
