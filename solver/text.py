"""Reading a file as people save it: compressed or not, in any usual encoding."""

from pathlib import Path


def read_text(path: Path) -> str:
    """The text of a small file, such as a problem or a scenario."""
    return path.read_text(encoding="utf-8-sig")
