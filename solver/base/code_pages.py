"""Guesses the Windows code page of text that is not UTF-8."""

import re

_LATIN = ["cp1250", "cp1252"]
_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256"]
# The two-byte codes of each page's everyday characters and punctuation. Most text of a page that is listed earlier also
# passes for one that is listed later, but not the other way round.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
_CHINESE_HEADERS = "日期|时间|時間|小区|基站|流量|名称|经度|容量"


def guess_code_page(content: bytes) -> str:
    """Return the name of the code page that the content is most likely in."""
    lines = [line for line in content.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:500])[:50_000]
    # Statistics misjudge a few accents among plain letters, which are most often Western European.
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\xbf\x9f][a-z]", sample)
    if western:
        return "cp1252"
    from charset_normalizer import from_bytes

    whole_words = re.search(rb"(?<![a-zA-Z\x80-\xff])[\x80-\xff]{4}", sample)
    best = from_bytes(sample, cp_isolation=[*_ALPHABETS, *_EVERYDAY, *([] if whole_words else _LATIN)]).best()
    page = best.encoding if best else "cp1252"
    # A few words are too few for statistics, which then take Chinese for Korean with rare characters in it.
    fitting = [each for each in _EVERYDAY if _is_everyday(sample, each)]
    in_capitals = page in _ALPHABETS and re.sub(r"[\0-\x7f]", "", sample.decode(page, "replace")).isupper()
    if not fitting or (best and page in _LATIN) or in_capitals:
        return page
    return next((each for each in fitting if re.search(_CHINESE_HEADERS, sample.decode(each, "replace"))), fitting[0])


def _is_everyday(sample: bytes, page: str) -> bool:
    """Return whether nine in ten characters outside ASCII are everyday ones, if read in this two-byte code page."""
    pairs = re.findall(rb"[\x80-\xff].?", sample, re.DOTALL)
    return sum(bool(re.fullmatch(_EVERYDAY[page], pair)) for pair in pairs) >= 0.9 * len(pairs)
