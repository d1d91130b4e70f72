from .base.errors import InputError
from .base.threads import use_threads
from .methods.solution import Solution
from .methods.solving import METHODS, solve
from .problem.curves import Curves
from .problem.files import load_problem, problem_from_frames
from .problem.problem import Problem
from .problem.suppliers import Providers, Zones
from .problem.users import Users

__all__ = [
    "METHODS",
    "Curves",
    "InputError",
    "Problem",
    "Providers",
    "Solution",
    "Users",
    "Zones",
    "load_problem",
    "problem_from_frames",
    "solve",
    "use_threads",
]
