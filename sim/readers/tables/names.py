"""The common names of columns, best first, and how a header is matched to them."""

import re
from collections.abc import Iterable

_PLACES = "zone rawcell cell site bs basestation station tower enodeb enb gnb sector ap square region area"
_PEOPLE = "user ue subscriber device imsi msisdn client track vehicle person node taxi cab agent"


def _with_ids(nouns: str) -> str:
    return " ".join(f"{noun} {noun}id {noun}name" for noun in nouns.split())


_TIME = "time timestamp datetime t ts thour timeinterval epoch unixtime hour minute seconds date day"
_START = "start starttime startdatetime startedat begin begintime"
_NAMES = {
    "zone": f"{_with_ids(_PLACES)} location locationid",
    "name": f"{_with_ids(_PLACES)} location locationid name id",
    "user": f"{_with_ids(_PEOPLE)} mac uid id",
    "time": f"{_TIME} {_START}",
    "start": f"{_START} from arrival login pickup pickupdatetime startdate {_TIME}",
    "end": "end endtime enddatetime endedat stop stoptime finish to until departure logout dropoff "
    "dropoffdatetime enddate",
    "duration": "duration",
    "value": "value load demand traffic level price users volume bytes throughput count",
    "origin": "origin originzone originid from fromzone source src o pickupzone pulocationid startzone",
    "destination": "destination destinationzone destinationid dest to tozone target dst d dropoffzone "
    "dolocationid endzone",
    "flow": "flow flows trips count weight volume value",
    "x": "x posx xpos xcoord easting",
    "y": "y posy ypos ycoord northing",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
}
COMMON = {key: tuple(names.split()) for key, names in _NAMES.items()}

# Only these have a unit: "time_h" is a time in hours, but "zone_h" is a zone's name.
_MEASURES = {name for key in ("start", "end", "duration", "x", "y", "latitude", "longitude") for name in COMMON[key]}
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT = re.compile(r"[ _](?:ns|us|ms|s|sec|seconds|min|minutes|h|hours|m|km|deg|utc)$")
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)


def fold(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def stem(name: str) -> str:
    """A folded name without its unit: "Time (s)" and "time_s" give "time"."""
    name = _BRACKETS.sub("", name[:200].casefold()).strip()
    bare = fold(_UNIT.sub("", name))
    return bare if bare in _MEASURES else fold(name)


def last_word(name: str) -> str:
    """Where a header gives its unit: "Time (ms)" gives "ms"."""
    return re.split(r"[\W_]+", name.casefold().strip(")] "))[-1]


def count_known(cells: Iterable[str], known: frozenset[str]) -> int:
    return len({stem(cell) for cell in cells} & known)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))
