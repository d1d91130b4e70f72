"""Finds the plans with the best expected profit over several weighted problems, less the cost of moving capacity.

The policies `hedged` and `hindsight` use it, and so does `Observation.solve_jointly`. Start reading at `search`.
"""

import lazy_loader

# Most runs make no joint plan, so the names in `__init__.pyi` are imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
