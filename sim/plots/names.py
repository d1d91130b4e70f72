"""Turns names that users chose into labels: shortened to fit, kept distinct, and never interpreted by matplotlib."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import accumulate
from unicodedata import east_asian_width

from matplotlib import font_manager, rcParams

_FALLBACKS = (
    *("DejaVu Sans", "Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans", "WenQuanYi Micro Hei"),
    *("Droid Sans Fallback", "PingFang SC", "Hiragino Sans", "Arial Unicode MS", "Microsoft YaHei"),
    *("Yu Gothic", "Malgun Gothic"),
)


def fonts() -> list[str]:
    """Return the font families for a label: the user's, then matplotlib's own, then those for East Asian scripts."""
    return [*rcParams["font.family"], *_installed()]


def length(text: str) -> int:
    """Return the width of a text, in Latin letters."""
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)


def label(name: str, width: int = 28) -> str:
    """Shorten a name to about `width` letters. Both ends are kept, since names often differ only at the end."""
    families = tuple(fonts())
    letters = [_drawable(letter, families) for letter in name]
    if length("".join(letters)) > width:
        head, tail = (_fitting(end, (width - 1) // 2) for end in (letters, letters[::-1]))
        letters = [*letters[:head], "…", *letters[-tail:]] if len(letters) > head + tail else letters
    return "".join(letters).replace("$", r"\$")


def labels(names: Iterable[str], width: int = 28) -> list[str]:
    """Return a `label` for each name. Different names get different labels, which show the part that differs."""
    names = list(names)
    short = {name: label(name, width) for name in names}
    for group in _colliding(short):
        start = _common_prefix_length(group)
        end = _common_prefix_length([name[start:][::-1] for name in group])
        # Some of what they share is kept on both sides, so that the part can be recognised.
        start, end = max(start - width // 3, 0), max(end - width // 4, 0)
        for name in group:
            short[name] = label("…" * bool(start) + name[start : len(name) - end] + "…" * bool(end), width)
    while groups := _colliding(short):
        short |= {name: f"{short[name]} #{rank}" for group in groups for rank, name in enumerate(group, 1)}
    return [short[name] for name in names]


def _fitting(letters: list[str], width: int) -> int:
    """Return how many of the first letters fit in `width`, and at least one."""
    return max(sum(used <= width for used in accumulate(map(length, letters[:width]))), 1)


def _common_prefix_length(names: list[str]) -> int:
    """How many letters all the names begin with."""
    differing = (place for place, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1)
    return next(differing, min(map(len, names)))


def _colliding(short: dict[str, str]) -> list[list[str]]:
    """Return the groups of names that have been given the same label."""
    groups = defaultdict(list)
    for name, text in short.items():
        groups[text].append(name)
    return [group for group in groups.values() if len(group) > 1]


@cache
def _installed() -> list[str]:
    # matplotlib warns of every family that has no face of normal weight.
    installed = {font.name for font in font_manager.fontManager.ttflist if font.weight in (400, "normal")}
    return [family for family in _FALLBACKS if family in installed]


@cache
def _drawable(letter: str, families: tuple[str, ...]) -> str:
    """Return a letter, or its code point if no font has it, since empty boxes would make such names look alike."""
    files = (font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families)
    if letter.isprintable() and any(font_manager.get_font(file).get_char_index(ord(letter)) for file in files):
        return letter
    return letter.encode("unicode_escape").decode()
