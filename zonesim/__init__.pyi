import solver as solver
from sim import *  # noqa: F403
