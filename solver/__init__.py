"""Solves the multi-zone allocation problem of Konnov, Kashuba and Laitinen, for one instant.

Build a `Problem` from `Zones`, `Providers` and `Users`, or read one with `load_problem`, and pass it to `solve`. The
public names are listed in `__init__.pyi`, and each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
