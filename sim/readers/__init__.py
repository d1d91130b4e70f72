"""Reads the data files that users bring: sites, load tables, session logs, flows and position traces.

`source` opens files, `tables` and `traces` parse their formats, and `meanings` interprets what was parsed.
"""

from sim.readers.meanings.flows import Flows, FlowsFile
from sim.readers.meanings.load import Load, LoadFile, PricesFile, TrafficFile
from sim.readers.meanings.positions import PositionsFile
from sim.readers.meanings.sessions import SessionLog, SessionsFile
from sim.readers.meanings.sites import Sites, SitesFile
from sim.readers.source.data import Data, Labels, Times
from sim.readers.source.file import DataFile
from sim.readers.source.parse_cache import shared_parsing
from sim.readers.traces.tracks import Tracks

__all__ = [
    "Data",
    "DataFile",
    "Flows",
    "FlowsFile",
    "Labels",
    "Load",
    "LoadFile",
    "PositionsFile",
    "PricesFile",
    "SessionLog",
    "SessionsFile",
    "Sites",
    "SitesFile",
    "Times",
    "Tracks",
    "TrafficFile",
    "shared_parsing",
]
