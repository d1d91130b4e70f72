"""Warnings about a scenario that is valid, but probably does not say what its author meant."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from sim.base.spec import named_path, walk
from sim.base.units import Dimension, OwnUnits, Quantity

_PER_LONG_TIME = re.compile(r"(?:/|\bper\b)\s*(?:d|days?|w|weeks?|mo|months?|y|yr|years?)\b")


@dataclass(frozen=True)
class Guesses:
    """The keys whose lines in a scenario file are marked GUESS. They make no difference to a scenario's equality."""

    keys: tuple[str, ...] = field(default=(), compare=False)

    @classmethod
    def in_file(cls, text: str, content: Mapping[str, Any]) -> "Guesses":
        """Find the marked lines in the `text` of a TOML file, whose parsed `content` gives the names of its entries."""
        keys, section, entries = [], "", Counter[str]()
        for line in text.splitlines():
            if heading := re.fullmatch(r"\s*\[(\[?)\s*([\w.]+)\s*]]?\s*(#.*)?", line):
                section, listed = heading[2], content.get(heading[2])
                if heading[1] and isinstance(listed, list) and entries[section] < len(listed):
                    entries[section] += 1
                    section += f".{listed[entries[section] - 1].get('name', entries[section] - 1)}"
            elif marked := re.match(r"\s*([\w.]+)\s*=.*#\s*GUESS\b", line):
                with suppress(tomllib.TOMLDecodeError):
                    if "GUESS" in repr(tomllib.loads(line)):
                        continue
                keys.append(f"{section}.{marked[1]}".lstrip("."))
        return cls(tuple(keys))

    def without(self, changed: Mapping[str, Any]) -> "Guesses":
        """Return the guesses that are left once these keys have been given other values."""

        def is_set(key: str) -> bool:
            return any(f"{key}.".startswith(f"{each}.") or each.startswith(f"{key}.") for each in changed)

        return Guesses(tuple(key for key in self.keys if not is_set(key)))

    def in_words(self) -> Iterator[str]:
        if self.keys:
            yield (
                f"The results rest on invented values, which are still marked GUESS: {', '.join(self.keys)}. "
                "Put in your own, and remove the marks."
            )


def volume_tiers(scenario: Any, own: OwnUnits | None) -> Iterator[str]:
    """Yield a warning for each tariff whose tiers are written like a bundle, such as "2 TB/month"."""
    for path, part in walk(scenario) if own else ():
        for key, curve in part:
            breaks = curve.get("breaks") if isinstance(curve, dict) and curve.get("kind") == "tiered" else None
            bundles = [each for each in breaks or () if isinstance(each, Quantity) and _PER_LONG_TIME.search(each)]
            if bundles and own:
                rate = bundles[0].convert(Dimension(amount=1), own)
                yield (
                    f'{named_path(scenario, (*path, key))}: the break "{bundles[0]}" is a rate of {rate:.3g} '
                    f"{own.bandwidth} at each instant, and not a bundle that is used up over that time. "
                    "Billing by volume over a period is not modelled."
                )
