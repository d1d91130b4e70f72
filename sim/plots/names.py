"""Users' names as text that matplotlib draws as it is."""

from functools import cache

from matplotlib import font_manager

_FAMILIES = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans", "WenQuanYi Zen Hei"),
    *("Droid Sans Fallback", "PingFang SC", "Hiragino Sans", "Arial Unicode MS", "Microsoft YaHei"),
    *("Yu Gothic", "Malgun Gothic"),
)


@cache
def fonts() -> list[str]:
    """The font families for a `label`: matplotlib's own, then those installed for East Asian scripts."""
    installed = set(font_manager.get_font_names())
    return [family for family in _FAMILIES if family in installed]


def label(name: str, width: int = 28) -> str:
    """The name in about `width` characters. Both ends stay, as names often differ only in their last."""
    letters = [_drawable(letter) for letter in name]
    if sum(map(len, letters)) > max(width, 16 * (letters != list(name))):
        keep = max(int((width - 1) / 2 * len(letters) / sum(map(len, letters))), 1)
        letters = [*letters[:keep], "…", *letters[-keep:]] if len(letters) > 2 * keep else letters
    return "".join(letters).replace("$", r"\$")


@cache
def _drawable(letter: str) -> str:
    """A letter that no font has becomes its code point: empty boxes would make all such names alike."""
    files = (font_manager.findfont(font_manager.FontProperties(family=[family])) for family in fonts())
    if letter.isprintable() and any(
        font_manager.get_font(file).get_char_index(ord(letter)) for file in files
    ):
        return letter
    return letter.encode("unicode_escape").decode()
