"""Helps the site's API reference, which reads the source without running it. `mkdocs.yml` names this file."""

from pkgutil import resolve_name
from typing import Any

import griffe


class DescribedSettings(griffe.Extension):
    """Gives each class of settings the docstring that it has at run time, which lists its keys and their meanings."""

    def on_class_instance(self, *, cls: griffe.Class, **_: Any) -> None:
        from sim.base.spec import Spec

        try:
            live = resolve_name(cls.path)
        except (AttributeError, ImportError):
            # A class that is defined inside a function cannot be imported, and is not public.
            return
        if isinstance(live, type) and issubclass(live, Spec):
            cls.docstring = griffe.Docstring(live.__doc__ or "", parent=cls, parser="google")
