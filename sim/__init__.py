"""Simulates the allocation of capacity in a zoned telecom network over time.

Describe a run as a `Scenario`, and pass it to `run`, which returns `Results`. `sweep` runs many variants, `size` finds
the best capacities, and `compare` sets runs side by side.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line starts without
loading numba or pandas.
"""

import lazy_loader

from sim.base.shadowing import refuse_shadowed

refuse_shadowed("solver")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
