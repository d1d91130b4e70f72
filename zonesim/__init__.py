"""zonesim under its own name: the public names of `sim`, and `solver`."""

import sys
from importlib import import_module
from importlib.util import spec_from_loader
from types import ModuleType
from typing import Any

import sim

if not hasattr(sim, "refuse_shadowed"):
    raise ImportError(f"{sim.__file__} hides zonesim's package `sim`; rename it")

__all__ = [*sim.__all__, "solver"]

_MODULES = {name: f"sim.{name}" for name in ("demand", "disturbances", "mobility", "plots", "policies", "rl")}
_MODULES["solver"] = "solver"


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(_MODULES[name])
    if name in __all__:
        return getattr(sim, name)
    raise AttributeError(f"module 'zonesim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


class _Aliases:
    """Lets `from zonesim.mobility import Markov` find the very module `sim.mobility`."""

    def find_spec(self, name: str, *_: object) -> Any:
        package, _dot, module = name.partition(".")
        return spec_from_loader(name, self) if package == __name__ and module in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: object) -> None:
        """The default module will do, as it is replaced at once."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = __getattr__(module.__name__.partition(".")[2])


sys.meta_path.append(_Aliases())
