"""Recognises a unit of traffic, such as GB or Mbit/s, in the name of a column."""

import re
import unicodedata

from sim.readers.tables.headers.common_names import words

_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T", "k": "k", "m": "M", "g": "G", "t": "T"}
_UNIT = re.compile(
    r"(?<![a-z0-9])(?P<prefix>kilo|mega|giga|tera|[kmgt](?P<binary>i)?)?[ _]?(?P<base>bytes?|octets?|bits?|b)"
    r"(?:(?P<rate>ps|(?: ?/ ?|[ _]per[ _]|_)(?:s|sec|second))|(?: ?/ ?|[ _]per[ _])(?P<other>[a-z0-9]+))?(?![a-z0-9])",
    re.IGNORECASE,
)
_PERIODS = {"min": "min", "minute": "min", "h": "h", "hr": "h", "hour": "h", "d": "day", "day": "day"}
RATE_WORDS = {"rate", "irate", "deriv", "derivative", "bitrate", "datarate", "speed", "throughput", "thp", "bandwidth"}


def rate_without_period(header: str) -> bool:
    """Return whether a header speaks of a rate, and yet has the unit of a volume, as "rate(bytes_total[5m])" does."""
    said = words(header)
    return bool(said & RATE_WORDS) and "volume" not in said and "/" not in (traffic_unit(header) or "/")


def traffic_unit(header: str) -> str | None:
    """Return the unit in "DL volume (GB)", "bytes" or "rate_mbps", or None if there is none or it is ambiguous."""
    # Words can be run together, as in "TotalBytes".
    spaced = re.sub(
        r"(?<=[a-z]{3})(?<!ilo)(?<!ega)(?<!iga)(?<!era)(?=[A-Z])|(?<=In)(?=Octets|Bytes)",
        " ",
        unicodedata.normalize("NFKC", header[:200]),
    )
    found = [match for match in _UNIT.finditer(spaced) if _is_unit(match, spaced)]
    if not found or re.search(r"(?<![\w.])[x×]?10(00|24|\^)|['’]000|\b000s|thousand|million", spaced, re.IGNORECASE):
        return None
    match = found[-1]
    prefix = f"{match['prefix'][0].upper()}i" if match["binary"] else _PREFIXES.get((match["prefix"] or "").lower(), "")
    amount = _amount(match)
    if amount is None or (match["other"] and match["other"].lower() not in _PERIODS):
        return None
    period = "/s" if match["rate"] else f"/{_PERIODS[match['other'].lower()]}" if match["other"] else ""
    return prefix + amount + period


def _is_unit(match: re.Match[str], header: str) -> bool:
    """Return whether a match is a unit. A lone b is part of a name, as in "Cell B", unless it is in brackets."""
    return match[0].strip(" _").lower() != "b" or header[: match.start()].endswith(("(", "["))


def _amount(match: re.Match[str]) -> str | None:
    """Return "bit" or "B" for a matched unit, or None if it could be either."""
    base = match["base"]
    if len(base) > 1:
        return "bit" if base.lower().startswith("bit") else "B"
    if (match["rate"] or "").lower() == "ps":
        return "B" if base == "B" and match["rate"] == "ps" else "bit"
    if base == "B":
        return "B"
    if match["rate"]:
        return None if match[0].islower() else "bit"
    # "traffic_mb" has only lost its capitals, but "Mb" is written for both bits and bytes.
    return "B" if match["prefix"] and match[0].islower() else None
