"""Saves the history of a paused simulation to a file, loads it again, and extends it for a fork.

The history is all that `sim.engine.replay` needs to bring a new simulation to the same state.
"""

import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sim.base.code_version import identity, versions
from sim.base.spec import Spec, key_path, walk
from sim.description.scenario import Scenario
from sim.engine.replay import RunHistory, Stage
from sim.readers import DataFile
from sim.storage import checkpoint
from solver import InputError

FileStamps = dict[Path, tuple[int, int] | None]

_FORKABLE = "manager", "disturbances", "name"


def file_stamps(scenario: Scenario) -> FileStamps:
    """Return the size and modification time of each input file, by which a change during the run is detected."""
    parts = (part for _, part in walk(scenario) if isinstance(part, DataFile))
    return {
        path: (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None
        for part in parts
        for path in part.files()
    }


def save(path: Path, history: RunHistory, stamps: FileStamps, by_command: bool) -> None:
    """Write a history to a file, with a digest of each input. Refuse if an input has changed since it was read.

    A file that is `by_command` belongs to `zonesim run`, which may replace and remove it.
    """
    scenario = history.stages[-1].scenario
    _check_unchanged(scenario, stamps)
    stages = [stage._asdict() | {"scenario": stage.scenario.to_toml()} for stage in history.stages]
    content = {"zonesim": identity(), "inputs": _digests(scenario), **history._asdict(), "stages": stages}
    checkpoint.write(path, content | {"versions": versions(), "by_command": by_command})


def load(path: Path, given: Sequence[Scenario]) -> RunHistory:
    """Read a history from a file, and check that its inputs are unchanged.

    `given` holds the scenario at the start and after each fork. It is needed only where those contain Python objects.
    """
    content = checkpoint.read(path)
    try:
        stages = _stages(content["stages"], given)
        digests = _digests(stages[-1].scenario)
        if changed := [key for key in digests | content["inputs"] if digests.get(key) != content["inputs"].get(key)]:
            raise InputError(
                f"the input of {changed[0]} has changed since it was saved; put it back, or run from the start"
            )
        # The meter's saved state is reused only by the very same code, and only if no code of the user's, which may
        # have changed, is involved.
        same_code = content["zonesim"] == identity() and content.get("versions") == versions()
        trusted = same_code and not any(_has_python(stage.scenario) for stage in stages)
        return RunHistory(
            content["now"], stages, content["events"], content["latencies"], content["meter"] if trusted else None
        )
    except (KeyError, TypeError, IndexError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"it is damaged ({error!r})") from None


def is_of(path: Path, scenario: Scenario) -> bool:
    """Return whether a checkpoint was saved with this scenario and seed, whatever the duration and the format."""
    try:
        saved = tomllib.loads(checkpoint.read(path)["stages"][0]["scenario"])
    except (InputError, LookupError, TypeError, tomllib.TOMLDecodeError):
        return False
    return not set(_differences(saved, tomllib.loads(scenario.to_toml()))) - {"duration", "format"}


def may_rest_on_misreading(path: Path, scenario: Scenario) -> bool:
    """Return whether version 0.2 saved the checkpoint, of a scenario that has data files and no code of the user's.

    That version misread some kinds of file, so the replay can differ although nothing has changed on the user's side.
    """
    return "versions" not in checkpoint.read(path) and bool(file_stamps(scenario)) and not _has_python(scenario)


def why_diverged(path: Path) -> str:
    """Return a sentence on the likely cause of a replay that differs: changed versions, or else the user's code."""
    content, own_code = (
        checkpoint.read(path),
        "code of your own has changed, or draws numbers that the seed does not govern.",
    )
    saved = content.get("versions") or {"zonesim": str(content["zonesim"]).partition("+")[0]}
    changes = [
        f"{name} from {old} to {versions().get(name)}" for name, old in saved.items() if old != versions().get(name)
    ]
    if not changes:
        return f"No version has changed, so probably some {own_code}"
    unrecorded = " The libraries' versions were not recorded then, and random positions depend on Shapely's."
    return (
        f"Since it was saved, these have changed: {', '.join(changes)}.{unrecorded * ('versions' not in content)} "
        f"Install the earlier versions to continue it. If that does not help, some {own_code}"
    )


def forked(history: RunHistory, changes: Mapping[str, Any], stamps: FileStamps) -> RunHistory:
    """Return the history of a fork, in which `changes` to the scenario hold from the current time on."""
    before = history.stages[-1].scenario
    _check_unchanged(before, stamps)
    sections = {key.replace("[", ".").partition(".")[0] for key in changes}
    if others := sorted(sections - set(_FORKABLE)):
        raise InputError(f"a fork can change the manager, later disturbances and the name, but not `{others[0]}`")
    if not changes:
        return history._replace(meter=None) if _has_python(before) else history
    if history.now == 0:
        return history._replace(stages=[Stage(0.0, before.changed(changes))], meter=None)
    after = before.changed(changes)
    names_policy = any(key.startswith("manager.policy") or key == "manager" for key in changes)
    keeps_policy = not names_policy or _same_settings(before.manager.policy, after.manager.policy)
    stages = [*history.stages, Stage(history.now, after, keeps_policy)]
    return history._replace(
        stages=stages, meter=None if "disturbances" in sections or _has_python(before) else history.meter
    )


def _same_settings(one: object, other: object) -> bool:
    """Return whether two policies are of one kind and have the same settings. An object of the user's is always new."""
    return (
        isinstance(one, Spec)
        and isinstance(other, Spec)
        and type(one) is type(other)
        and one.model_dump() == other.model_dump()
    )


def _stages(saved: list[dict[str, Any]], given: Sequence[Scenario]) -> list[Stage]:
    """Rebuild the scenario of each stage from its saved TOML, or check it against the one that is `given`."""
    stages: list[Stage] = []
    for index, entry in enumerate(saved):
        keys = tomllib.loads(entry["scenario"])
        if index < len(given):
            # A scenario in Python has the latest format unless it says otherwise, and the run must keep its own rules.
            scenario = given[index].model_copy(update={"format": min(keys["format"], given[index].format)})
            if differing := _differences(keys, tomllib.loads(scenario.to_toml())):
                raise InputError(f"it was saved with another scenario: `{differing[0]}` differs")
        elif stages:
            scenario = _after_fork(
                stages[-1].scenario, keys, tomllib.loads(saved[index - 1]["scenario"]), entry["keeps_policy"]
            )
        elif "python" in keys:
            raise InputError(
                f"its scenario has Python parts ({', '.join(keys['python'])}), so pass the scenario to `load`"
            )
        else:
            scenario = Scenario._from(keys, Path())
        stages.append(Stage(entry["time"], scenario, entry["keeps_policy"], entry.get("earlier_rules", True)))
    return stages


def _after_fork(before: Scenario, keys: dict[str, Any], earlier: dict[str, Any], keeps_policy: bool) -> Scenario:
    """Return the scenario after a fork. `keys` are its saved settings, and `earlier` those of the scenario `before`."""
    changes = {key: keys[key] for key in _FORKABLE if keys[key] != earlier[key]}
    needed = [key for key in keys.get("python", ()) if key.startswith("disturbances") and "disturbances" in changes]
    if keeps_policy:
        changes["manager"] = keys["manager"] | {"policy": before.manager.policy}
    else:
        needed += [key for key in keys.get("python", ()) if key.startswith("manager")]
    if needed:
        raise InputError(
            f"a fork brought in Python parts ({needed[0]}), so pass `load` "
            "a list of the scenario at the start and after each fork"
        )
    return before.changed(changes)


def _differences(saved: Any, given: Any, path: tuple[str | int, ...] = ()) -> list[str]:
    """Return the keys whose values differ. File paths, and keys that a later release has added, are ignored."""
    if isinstance(saved, dict) and isinstance(given, dict):
        return [
            each for key in saved if key != "path" for each in _differences(saved[key], given.get(key), (*path, key))
        ]
    if isinstance(saved, list) and isinstance(given, list) and len(saved) == len(given):
        return [
            each
            for index, pair in enumerate(zip(saved, given, strict=True))
            for each in _differences(*pair, path=(*path, index))
        ]
    return [] if saved == given else [key_path(path)]


def _has_python(scenario: Scenario) -> bool:
    return scenario.to_toml().startswith("python")


def _check_unchanged(scenario: Scenario, stamps: FileStamps) -> None:
    now = file_stamps(scenario)
    if changed := [path for path in now | stamps if now.get(path) != stamps.get(path)]:
        raise InputError(f"{changed[0]} has changed since this simulation read it, so the run cannot be played again")


def _digests(scenario: Scenario) -> dict[str, str]:
    """Return a digest of the content of each input file or DataFrame, by its key in the scenario."""
    digests = {}
    for path, part in walk(scenario):
        if isinstance(part, DataFile):
            digest = hashlib.sha256()
            if isinstance(part.path, pd.DataFrame):
                digest.update(pd.util.hash_pandas_object(part.path).to_numpy().tobytes())
            for file in filter(Path.is_file, part.files()):
                with file.open("rb") as content:
                    digest.update(hashlib.file_digest(content, "sha256").digest())
            digests[key_path(path)] = digest.hexdigest()
    return digests
