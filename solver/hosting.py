"""What the simulator needs of the solver beyond its public names. None of this is public."""

from solver.base.threads import thread_limit
from solver.kernels.compiling import kernel, step
from solver.methods.accounts import Accounts, account, wanted
from solver.methods.paper import METHODS as PAPER_METHODS
from solver.methods.pools import demand_at, respond, share
from solver.methods.solution import rounding
from solver.methods.solving import is_convex, prepare
from solver.problem.checks import RowError
from solver.problem.curves import PARAMETERS, check_keys
from solver.problem.tables import Suppliers
from solver.problem.users import at_levels

__all__ = [
    "PAPER_METHODS",
    "PARAMETERS",
    "Accounts",
    "RowError",
    "Suppliers",
    "account",
    "at_levels",
    "check_keys",
    "demand_at",
    "is_convex",
    "kernel",
    "prepare",
    "respond",
    "rounding",
    "share",
    "step",
    "thread_limit",
    "wanted",
]
