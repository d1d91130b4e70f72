"""Stores the results of a sweep's runs as they finish, so that an interrupted sweep can be resumed."""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sim.storage import folders
from sim.studies.sweep.job import Job, Row


class FinishedRuns:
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
        """Return the stored rows of results for these jobs, by job key."""
        files = {path.stem: path for path in self._folder.glob("*-[0-9]*.json")} if self._folder else {}
        rows = {}
        for job in jobs:
            with suppress(KeyError, OSError, ValueError):
                rows[job.key] = json.loads(files[job.key].read_text(encoding="utf-8"))
        log = logging.getLogger("zonesim")
        if rows:
            log.warning("Using %d finished runs from before.", len(rows))
        if len(files) > len(rows) and any(job.key not in rows for job in jobs):
            log.warning(
                "%d runs from before are not used: the scenario, its files, its code or the settings changed.",
                len(files) - len(rows),
            )
        return rows

    def keep(self, job: Job, row: Row) -> None:
        """Store a job's row of results, if it succeeded and can be recognised later."""
        if self._folder is None or row["status"] != "ok" or not job.certain:
            return
        draft = self._folder / f"{job.key}.partial"
        try:
            self._folder.mkdir(exist_ok=True)
            draft.write_text(json.dumps(row), encoding="utf-8")
            draft.replace(draft.with_suffix(".json"))
        except OSError as error:
            # The sweep itself can go on, and its results may still find room.
            message = "Cannot write to %s (%s), so further runs are not kept for resuming."
            logging.getLogger("zonesim").warning(message, self._folder, error.strerror)
            self._folder = None
