"""Imports optional dependencies, and tells the user how to install one that is missing."""

from importlib import import_module
from typing import Any

from solver import InputError


class MissingExtra(InputError, ImportError):
    """A feature needs a package that is not installed."""


def require(module: str, extra: str) -> Any:
    """Import `module`, or raise an error that names the `extra` of zonesim which installs it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtra(
            f'this needs the `{extra}` extra: run pip install ".[{extra}]" in the zonesim checkout, '
            f"or pip install {module}"
        ) from None
