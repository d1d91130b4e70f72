"""Keeping a sweep's finished runs, and recognising them later."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim import folders
from sim.description.scenario import Scenario
from sim.studies.work import Job, Row
from solver.errors import InputError


class Shelf:
    """The `finished` folder of a sweep, with a small file per run. Without a folder, nothing is kept."""

    def __init__(self, folder: Path | None, summary: Mapping[str, Any]) -> None:
        self._folder = None if folder is None else folder / "finished"
        self.unfinished = True
        """Whether the folder lacks a whole sweep, so that a partial one may be written to it."""
        if folder is not None:
            folders.check(folder, "sweep")
            if (earlier := folders.read_summary(folder)) is None:
                with folders.publish(folder, "sweep") as draft:
                    folders.write_summary(draft, "sweep", summary)
            self.unfinished = earlier is None or bool(earlier.get("partial"))

    def kept(self, jobs: Sequence[Job]) -> dict[str, Row]:
        files = {path.stem: path for path in self._folder.glob("*.json")} if self._folder else {}
        rows = {}
        for job in jobs:
            with suppress(KeyError, OSError, ValueError):
                rows[job.key] = json.loads(files[job.key].read_text(encoding="utf-8"))
        log = logging.getLogger("zonesim")
        if rows:
            log.warning("Using %d finished runs from before.", len(rows))
        if len(files) > len(rows) and any(job.key not in rows for job in jobs):
            log.warning(
                "%d runs from before are not used: the scenario, its files or the settings changed.",
                len(files) - len(rows),
            )
        return rows

    def keep(self, job: Job, row: Row) -> None:
        if self._folder is None or row["status"] != "ok":
            return
        draft = self._folder / f"{job.key}.partial"
        try:
            self._folder.mkdir(exist_ok=True)
            draft.write_text(json.dumps(row), encoding="utf-8")
            draft.replace(draft.with_suffix(".json"))
        except OSError as error:
            raise InputError(f"cannot write to {self._folder} ({error.strerror}); what it held is kept") from None


def fingerprint(scenario: Scenario, digests: dict[Path, str]) -> str:
    """A digest of all that decides a run but its seed. `digests` remembers the files already read."""

    def of_file(path: Path) -> str:
        if path not in digests:
            try:
                with path.open("rb") as file:
                    digests[path] = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
        return digests[path]

    def describe(node: Any, depth: int) -> Any:
        if depth > 20 or node is None or isinstance(node, str | int | float):
            return repr(node)
        if isinstance(node, Path):
            return of_file(node) if node.is_file() or not node.exists() else str(node)
        if isinstance(node, Mapping | list | tuple):
            return [describe(each, depth + 1) for each in (node.items() if isinstance(node, Mapping) else node)]
        if isinstance(node, pd.DataFrame):
            return describe([list(node), pd.util.hash_pandas_object(node).to_numpy()], depth)
        if isinstance(node, np.ndarray):
            return hashlib.sha256(node.tobytes()).hexdigest()
        if isinstance(node, functools.partial):
            return describe([node.func, node.args, node.keywords], depth + 1)
        # Python code goes by its source file and its state.
        code: Any = type(node)
        state = getattr(node, "__dict__", None)
        if inspect.isfunction(node):
            code, state = node, [node.__defaults__, [cell.cell_contents for cell in node.__closure__ or ()]]
        functions = [node] if code is node else [each for each in vars(code).values() if inspect.isfunction(each)]
        sources = sorted({Path(each.__code__.co_filename) for each in functions})
        # Code typed at a prompt has no file, so its instructions and constants stand in.
        typed = [
            (each.__code__.co_code, each.__code__.co_consts)
            for each in functions
            if not Path(each.__code__.co_filename).is_file()
        ]
        files = [of_file(path) for path in sources if path.is_file()]
        return [
            code.__qualname__,
            files,
            repr(typed),
            repr(node) if state is None else describe(state, depth + 1),
        ]

    keys = scenario.model_dump(exclude_none=True, exclude={"seed"})
    return hashlib.sha256(repr([version("zonesim"), describe(keys, 0)]).encode()).hexdigest()[:24]
