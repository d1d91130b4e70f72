"""Lists the common names of each kind of column, best first, and normalises a header's names to match them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

_PLACES = "zone rawcell cell site bs basestation station tower enodeb enb gnb sector ap square region area"
_VENDORS_CELLS = "lncel wcel nrcell nrcelldu eutrancell eutrancellfdd eutrancelltdd utrancell localcell eci ecgi cgi"
_VENDORS_SITES = "lnbts mrbts gnodeb nodeb erbs bts"
_PEOPLE = "user ue subscriber device imsi msisdn client track vehicle person node taxi cab agent"
_MORE_PEOPLE = "trajectory traj imei customer driver car participant"


def _with_ids(nouns: str) -> str:
    return " ".join(f"{noun} {noun}id {noun}name" for noun in nouns.split())


_TIME = "time timestamp datetime t ts thour timeinterval epoch unixtime hour minute seconds date day"
_START = "start starttime startdatetime startedat begin begintime"
_ZONE = f"{_with_ids(_PLACES)} location locationid"
_VENDORS = _with_ids(f"{_VENDORS_CELLS} {_VENDORS_SITES}")
_MORE_TIMES = "timesteptime periodstarttime periodstart resulttime hr hourofday hourending"


def _edges(words: str) -> str:
    """Return the ways to name one end of a session, such as "logoff", "logoff time" and "session end"."""
    forms = "{0} {0}time {0}datetime {0}timestamp {0}ts {0}at time{0} t{0} ts{0} session{0} session{0}time acct{0}time"
    return " ".join(forms.format(word) for word in words.split())


_NAMES = {
    "zone": f"{_ZONE} {_VENDORS}",
    "name": f"{_ZONE} name {_VENDORS} id",
    "user": f"{_with_ids(_PEOPLE)} mac uid id macaddress {_with_ids(_MORE_PEOPLE)}",
    "time": f"{_TIME} {_START} {_MORE_TIMES}",
    "start": f"{_START} from arrival login pickup pickupdatetime startdate {_TIME} firstseen "
    + _edges("start started begin login logon connect connected attach association checkin entry enter arrival setup"),
    "end": "end endtime enddatetime endedat stop stoptime finish to until departure logout dropoff dropoffdatetime "
    "enddate lastseen releasetime closetime closedat leftat "
    + _edges("end ended stop stopped finish finished logout logoff disconnect disconnected detach disassociation")
    + " "
    + _edges("checkout exit leave departure"),
    "duration": "duration sessionduration sessiontime acctsessiontime dur dwell dwelltime",
    "value": "value load demand traffic level price users volume bytes throughput count",
    "origin": "origin originzone originid from fromzone source src o pickupzone pulocationid startzone",
    "destination": "destination destinationzone destinationid dest to tozone target dst d dropoffzone "
    "dolocationid endzone",
    "flow": "flow flows trips count weight volume value",
    "x": "x posx xpos xcoord easting vehiclex xcoordinate coordx positionx",
    "y": "y posy ypos ycoord northing vehicley ycoordinate coordy positiony",
    "latitude": "latitude lat",
    "longitude": "longitude lon lng long",
    "geometry": "geometry geom thegeom wkt shape",
}
COMMON = {key: tuple(names.split()) for key, names in _NAMES.items()}
CELLS = frozenset(_with_ids(f"cell sector {_VENDORS_CELLS}").split())
"""Names of columns whose values are often numbered afresh within each of the `PARENTS`."""
PARENTS = tuple(
    _with_ids(f"enodeb enb gnb {_VENDORS_SITES} site bs basestation station tower ne mecontext lac tac area").split()
)

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
"""The number of each month, by its English name and its abbreviations."""

_QUANTITIES = (
    "id index idx unnamed dl ul downlink uplink download upload rx tx sent received prb rrc period avg average mean "
    "max min sum count num ratio percent pct packets pkts flows users ues subscribers sessions calls connections "
    "errors drops loss latency delay jitter rtt ttl cpu temperature utilisation utilization capacity "
    "voice video sms internet tcp udp"
)
_OPPOSITES = (
    {"up", "down"},
    {"in", "out"},
    {"inbound", "outbound"},
    {"ingress", "egress"},
    {"eingehend", "ausgehend"},
    {"entrant", "sortant"},
    {"上行", "下行"},
)
"""Words that may well be part of a place's name, and speak of a quantity only where both occur."""

# Only these have a unit: "time_h" is a time in hours, but "zone_h" is a zone's name.
_MEASURES = {name for key in ("start", "end", "duration", "x", "y", "latitude", "longitude") for name in COMMON[key]}
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT = re.compile(r"[ _](?:ns|us|ms|s|sec|seconds|min|minutes|h|hours|m|km|deg|utc)$")
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)


def fold(name: str) -> str:
    """Return a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def words(name: str) -> set[str]:
    """Return the words of a name such as "Start date", "start_date" or "StartDate"."""
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold()))


def quantity_words(names: Sequence[str]) -> list[frozenset[str]]:
    """Return for each of a table's column names the words in it that speak of a quantity, such as "packets"."""
    said = [words(name) for name in names]
    anywhere = set().union(*said)
    telling = frozenset(_QUANTITIES.split()).union(*(pair for pair in _OPPOSITES if pair <= anywhere))
    return [telling & each for each in said]


@lru_cache(maxsize=2**16)
def stem(name: str) -> str:
    """Return a folded name without its unit: both "Time (s)" and "time_s" give "time"."""
    name = _BRACKETS.sub("", unicodedata.normalize("NFKC", name[:200]).casefold()).strip()
    bare = fold(_UNIT.sub("", name))
    return bare if bare in _MEASURES else fold(name)


def without_unit(name: str) -> str:
    """Return a name without a closing part in brackets: "North (GB)" gives "North"."""
    return re.sub(r"\s*(\([^()]*\)|\[[^\[\]]*\])$", "", name[:200])


def last_word(name: str) -> str:
    """Return the last word of a name, which may be its unit: "Time (ms)" gives "ms"."""
    return re.split(r"[\W_]+", name.casefold().strip(")] "))[-1]


def count_known(cells: Iterable[str], known: frozenset[str]) -> int:
    """Return how many different `known` names are among the cells."""
    return len({stem(cell) for cell in cells} & known)


def is_total(cell: str) -> bool:
    return bool(_TOTAL.fullmatch(cell))
