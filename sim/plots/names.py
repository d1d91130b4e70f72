"""Users' names as text that matplotlib draws as it is."""

from functools import cache
from unicodedata import east_asian_width

from matplotlib import font_manager

_FAMILIES = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans", "WenQuanYi Micro Hei"),
    *("Droid Sans Fallback", "PingFang SC", "Hiragino Sans", "Arial Unicode MS", "Microsoft YaHei"),
    *("Yu Gothic", "Malgun Gothic"),
)


@cache
def fonts() -> list[str]:
    """The font families for a `label`: matplotlib's own, then those installed for East Asian scripts."""
    # matplotlib warns of every family that has no face of normal weight.
    installed = {font.name for font in font_manager.fontManager.ttflist if font.weight in (400, "normal")}
    return [family for family in _FAMILIES if family in installed]


def length(text: str) -> int:
    """The room that text takes, in Latin letters."""
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)


def label(name: str, width: int = 28) -> str:
    """The name in about `width` letters. Both ends stay, as names often differ only in their last."""
    letters = [_drawable(letter) for letter in name]
    if (room := length("".join(letters))) > width:
        keep = max((width - 1) * len(letters) // (2 * room), 1)
        letters = [*letters[:keep], "…", *letters[-keep:]] if len(letters) > 2 * keep else letters
    return "".join(letters).replace("$", r"\$")


@cache
def _drawable(letter: str) -> str:
    """A letter that no font has becomes its code point: empty boxes would make all such names alike."""
    files = (font_manager.findfont(font_manager.FontProperties(family=[family])) for family in fonts())
    if letter.isprintable() and any(font_manager.get_font(file).get_char_index(ord(letter)) for file in files):
        return letter
    return letter.encode("unicode_escape").decode()
