"""Simulating a zoned network over time.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line starts
without loading numba or pandas.
"""

import lazy_loader

from sim.base.shadowing import refuse_shadowed

refuse_shadowed("solver")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
