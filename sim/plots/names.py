"""Users' names as text that matplotlib draws as it is."""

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
    """The font families for a `label`: the user's, then matplotlib's own and those for East Asian scripts."""
    return [*rcParams["font.family"], *_installed()]


def length(text: str) -> int:
    """The room that text takes, in Latin letters."""
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)


def label(name: str, width: int = 28) -> str:
    """The name in about `width` letters. Both ends stay, as names often differ only in their last."""
    families = tuple(fonts())
    letters = [_drawable(letter, families) for letter in name]
    if length("".join(letters)) > width:
        head, tail = (_fitting(end, (width - 1) // 2) for end in (letters, letters[::-1]))
        letters = [*letters[:head], "…", *letters[-tail:]] if len(letters) > head + tail else letters
    return "".join(letters).replace("$", r"\$")


def labels(names: Iterable[str], width: int = 28) -> list[str]:
    """A `label` for each name. Names that differ get labels that differ: they show the part that tells them apart."""
    names = list(names)
    short = {name: label(name, width) for name in names}
    for group in _alike(short):
        start = _shared(group)
        end = _shared([name[start:][::-1] for name in group])
        # Some of what they share is kept on both sides, so that the part can be recognised.
        start, end = max(start - width // 3, 0), max(end - width // 4, 0)
        for name in group:
            short[name] = label("…" * bool(start) + name[start : len(name) - end] + "…" * bool(end), width)
    while groups := _alike(short):
        short |= {name: f"{short[name]} #{rank}" for group in groups for rank, name in enumerate(group, 1)}
    return [short[name] for name in names]


def _fitting(letters: list[str], width: int) -> int:
    """How many of the first letters fit, and at least one."""
    return max(sum(used <= width for used in accumulate(map(length, letters[:width]))), 1)


def _shared(names: list[str]) -> int:
    """How many letters all the names begin with."""
    differing = (place for place, letters in enumerate(zip(*names, strict=False)) if len(set(letters)) > 1)
    return next(differing, min(map(len, names)))


def _alike(short: dict[str, str]) -> list[list[str]]:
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
    """A letter that no font has becomes its code point: empty boxes would make all such names alike."""
    files = (font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families)
    if letter.isprintable() and any(font_manager.get_font(file).get_char_index(ord(letter)) for file in files):
        return letter
    return letter.encode("unicode_escape").decode()
