"""One plan for several weighted problems, less the cost of moving capacity. None of this is public."""

from sim.policies.joint.outlook import Case
from sim.policies.joint.search import Choice, choose

__all__ = ["Case", "Choice", "choose"]
