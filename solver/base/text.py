"""Reads text files as people save them: compressed or not, in any usual encoding, or pasted from a web page."""

import codecs
import gzip
import io
import re
import stat
import unicodedata
import warnings
import zlib
from pathlib import Path

from solver.base.code_pages import guess_code_page
from solver.base.errors import InputError, suggest

MAX_BYTES = 2**30
"""The largest file that is read, before and after decompression."""

_CHUNK = 2**22
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FENCE = re.compile(r"^[ \t]*(```+|~~~+)[ \t]*\w*[ \t]*$", re.MULTILINE)
_PASTED = re.compile(
    r"(?P<kept>\"{3}(?s:.*?)\"{3}|'{3}(?s:.*?)'{3}|\"(?:[^\"\\\n]|\\.)*+\"|'[^'\n]*'|#.*)"
    r"|(?P<unseen>[\u200b-\u200f\u2060\ufeff])"
    r"|[\u00a0\u2000-\u200a\u202f\u3000\uff01-\uff5e]"
)


def read_text(path: Path) -> str:
    """Return the text of a problem or scenario file, with Unix line endings."""
    text, guessed = decode(read_bytes(path), str(path))
    if guessed not in (None, "cp1252"):
        message = f"{path} is not UTF-8 and was read as {guessed}. Save it as UTF-8 if names look wrong."
        warnings.warn(message, UnicodeWarning, stacklevel=2)
    return text if text.isascii() and "```" not in text and "~~~" not in text else _clean_pasted_text(text)


def _clean_pasted_text(text: str) -> str:
    """Remove Markdown fences and unusual spaces and punctuation from TOML or JSON. Quoted text is left as it is."""

    def plain(found: re.Match[str]) -> str:
        return found["kept"] or ("" if found["unseen"] else unicodedata.normalize("NFKC", found[0]))

    lines = _PASTED.sub(plain, _FENCE.sub("", text)).split("\n")
    # Accents are composed, as they are in tables. A file's name must stay as its file system has it.
    return "\n".join(line if re.search(r"path|/", line) else unicodedata.normalize("NFC", line) for line in lines)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, decompressed if it is gzip."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device. Save its content to a file.")
        check_size(status.st_size, str(path))
        content = path.read_bytes()
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. {_suggest_similar_file(path)}") from None
    except PermissionError:
        raise InputError(f"{path}: permission denied. Close it in other programs, or allow reading.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    return gunzip(content, str(path)) if content.startswith(b"\x1f\x8b") else content


def check_size(size: int, source: str) -> None:
    """Refuse content of more than `MAX_BYTES`."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds at least {size:,} bytes, and the limit is {MAX_BYTES:,}. "
            "Cut it to the part that the run needs."
        )


def decode(content: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text with Unix line endings, and the name of the code page if one had to be guessed."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    guessed = None
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        if known or _is_mostly_utf8(content):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            cause = f"a character is not valid {known or 'utf-8'}. Type it again, and save the file as UTF-8."
            raise InputError(f"{source}, line {line}: {cause}") from None
        guessed = guess_code_page(content)
        text = content.decode(guessed, errors="replace")
    # DOS tools end a file with Ctrl-Z, and files joined end to end carry a mark each.
    text = text.rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").replace("\n\ufeff", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{source}, line {line}: this is binary data, not text. Save it as UTF-8 text.")
    return text, guessed


def _suggest_similar_file(path: Path) -> str:
    try:
        names = sorted(entry.name for entry in path.parent.iterdir())
    except OSError:
        return f"The folder {path.parent} cannot be found either."
    offer = suggest(path.name, names)
    return offer if offer.startswith("Did you mean") else "Check the path."


def gunzip(content: bytes, source: str) -> bytes:
    try:
        # Gzip's own record of the size wraps at 4 GiB, so measure it without keeping anything.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while stream.read(_CHUNK):
                check_size(stream.tell(), f"{source}, decompressed,")
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{source} is a damaged gzip file ({error}). Copy or compress it again.") from None


def _unmarked_utf16(content: bytes) -> str | None:
    """Detect UTF-16 without a byte-order mark, by the zero that ASCII characters leave in every other byte."""
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 8 or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_mostly_utf8(content: bytes) -> bool:
    """Return whether the content is UTF-8 with a few stray bytes, which any code page would garble."""
    text = content.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid >= 2 * invalid
