"""The files that users bring: sites, load tables, session logs, flows and position traces."""

from sim.readers.data import Data, Labels, Times
from sim.readers.file import DataFile
from sim.readers.flows import Flows, FlowsFile
from sim.readers.load import Load, LoadFile
from sim.readers.positions import PositionsFile
from sim.readers.sessions import Sessions, SessionsFile
from sim.readers.sites import Sites, SitesFile
from sim.readers.timezones import parse_timezone
from sim.readers.tracks import Tracks

__all__ = [
    "Data",
    "DataFile",
    "Flows",
    "FlowsFile",
    "Labels",
    "Load",
    "LoadFile",
    "PositionsFile",
    "Sessions",
    "SessionsFile",
    "Sites",
    "SitesFile",
    "Times",
    "Tracks",
    "parse_timezone",
]
