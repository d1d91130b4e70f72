"""Readers for the movement files of mobility simulators, with a module for each format."""

import lazy_loader

# Most runs read no trace, so the modules in `__init__.pyi` are imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
