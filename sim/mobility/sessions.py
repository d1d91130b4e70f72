"""A mobility model that replays a log of users' sessions."""

from typing import Literal

from sim.mobility.base import Mobility
from sim.mobility.replay import Stays, replay
from sim.readers import SessionsFile
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd


class Sessions(Mobility, SessionsFile):
    """Users come from a log with rows of user, start, end and zone. A user is present from start until end."""

    kind: Literal["sessions"] = "sessions"

    def run(self, crowd: Crowd, random: Stream) -> Process:
        log = crowd.inputs.read(self)
        end = (log.end - crowd.inputs.origin(log.times)).round(6)
        stays = Stays(log.user.codes, crowd.inputs.seconds(log), end, log.zone.index(crowd.geography.names))
        yield from replay(crowd, log.user.names, stays, log.source)
