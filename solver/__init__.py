"""One allocation problem at one instant, after Konnov, Kashuba and Laitinen."""

from solver.curves import Curves
from solver.errors import InputError
from solver.files import load_problem, problem_from_frames
from solver.problem import Problem
from solver.solution import Solution
from solver.solving import METHODS, solve
from solver.tables import Providers, Users, Zones
from solver.threads import use_threads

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
