"""What the simulator needs of the solver beyond its public names. None of this is public."""

from solver.base.buffers import release_spare_memory
from solver.base.threads import count_threads, thread_limit
from solver.kernels.accounts import GUARANTEE_TOLERANCE
from solver.kernels.jit.decorators import jit_inline, jit_noinline, kernel
from solver.kernels.market import EXPONENTIAL, LINEAR, LOG, QUADRATIC, TIERED
from solver.kernels.regrouping import Grouping
from solver.methods.accounts import Accounts, account, wanted
from solver.methods.dual import WarmStart
from solver.methods.pools import respond, share
from solver.methods.solving import PAPER_METHODS, is_convex, is_solution_of, prepare
from solver.methods.stacks import Cleared, Optima, Shared, Stack, solved_together, sum_by_zone
from solver.problem.checks import RowError, slope_changes, valid_up_to
from solver.problem.curves import PARAMETERS, FunctionError, Tiers, check_keys
from solver.problem.layout import Grouped, stackable
from solver.problem.suppliers import Suppliers
from solver.problem.users import at_levels, head_count

__all__ = [
    "EXPONENTIAL",
    "GUARANTEE_TOLERANCE",
    "LINEAR",
    "LOG",
    "PAPER_METHODS",
    "PARAMETERS",
    "QUADRATIC",
    "TIERED",
    "Accounts",
    "Cleared",
    "FunctionError",
    "Grouped",
    "Grouping",
    "Optima",
    "RowError",
    "Shared",
    "Stack",
    "Suppliers",
    "Tiers",
    "WarmStart",
    "account",
    "at_levels",
    "check_keys",
    "count_threads",
    "head_count",
    "is_convex",
    "is_solution_of",
    "jit_inline",
    "jit_noinline",
    "kernel",
    "prepare",
    "release_spare_memory",
    "respond",
    "share",
    "slope_changes",
    "solved_together",
    "stackable",
    "sum_by_zone",
    "thread_limit",
    "valid_up_to",
    "wanted",
]
