"""The base of every part of a scenario, and the durations that the parts hold."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from solver.errors import InputError, suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

HOUR = 3600.0
DAY = 24 * HOUR
SHORTEST = 0.001
LONGEST = 3660 * DAY

_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "min": 60.0, "s": 1.0, "ms": 0.001}
_PART = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(min|ms|[wdhs])\s*")


class _SpecType(ModelMetaclass):
    """Turns a failed validation into our own error. An `__init__` would be run for nested parts too."""

    def __call__(cls, *args: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*args, **keys)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {explain(error)}") from None


class Spec(BaseModel, metaclass=_SpecType):
    """A frozen, validated part of a scenario. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {suggest(str(key), cls.model_fields)}")
        return keys


def explain(error: ValidationError) -> str:
    """A validation error as a line per key."""
    lines: dict[str, str] = {}
    for problem in error.errors(include_url=False):
        # pydantic adds the members of a union to the location, as in "function-after[...]" or "int".
        steps = [step for step in problem["loc"] if not re.search(r"[-\[]|^(int|str|bool|float)$", str(step))]
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            cause = "this key is missing; add it"
        elif cause.startswith("Input should"):
            cause = re.sub(r" or instance of \w+|, unable to .*|, got a .*", "", cause)
            cause = cause.replace("Input should", "must").replace("valid tuple", "list").replace("valid ", "")
            cause = f"{cause.replace('dictionary', 'table')}, not {problem['input']!r:.60}"
        lines.setdefault(key_path(steps), cause)
    return "\n".join(f"{key}: {cause}" if key else cause for key, cause in list(lines.items())[:8])


def key_path(steps: Sequence[str | int]) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def walk(node: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Spec]]:
    """Every Spec within `node`, with the keys that lead to it."""
    if isinstance(node, Spec):
        yield path, node
        for key, child in node:
            yield from walk(child, (*path, key))
    elif isinstance(node, tuple):
        for index, child in enumerate(node):
            yield from walk(child, (*path, index))


def kinds(family: type) -> dict[str, type[Spec]]:
    """The built-in members of a family of models, by the name that a scenario file uses."""
    members: list[type] = family.__subclasses__()
    return {each.model_fields["kind"].default: each for each in members if _built_in(each) and issubclass(each, Spec)}


def _built_in(member: type) -> bool:
    return member.__module__.startswith("sim.")


class Opaque:
    """A user's object in a dumped scenario. pydantic would take a dataclass or a subclass of ours apart."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @staticmethod
    def unwrap(value: Any) -> Any:
        return value.value if isinstance(value, Opaque) else value


def one_of(family: type, shorthand: Callable[[Any], Any] = lambda value: value) -> tuple[Any, Any]:
    """Annotations for a key that holds a model: an instance, a table with a `kind`, or just the kind."""

    def choose(value: Any, info: ValidationInfo) -> Any:
        value, known = shorthand(Opaque.unwrap(value)), kinds(family)
        if isinstance(value, family):
            return value
        keys = {"kind": value} if isinstance(value, str) else value
        if not isinstance(keys, Mapping) or not isinstance(keys.get("kind"), str):
            raise ValueError(f"must be a table with a `kind`, which is one of {', '.join(known)}")
        if keys["kind"] not in known:
            raise ValueError(f"unknown kind {keys['kind']!r}. {suggest(keys['kind'], known)}")
        return known[keys["kind"]].model_validate(keys, context=info.context)

    def dump(model: Any) -> Any:
        return (
            model.model_dump(exclude_none=True) if _built_in(type(model)) and isinstance(model, Spec) else Opaque(model)
        )

    return PlainValidator(choose), PlainSerializer(dump)


def parse_duration(value: Any) -> float:
    """Seconds in a duration such as "90s", "1h30min" or "08:30", or in a timedelta."""
    if isinstance(value, timedelta):
        value = f"{value.total_seconds():f}s"
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text):
        text = f"{clock[1]}h{clock[2]}min{clock[3] or 0}s"
    if text.startswith("-"):
        raise ValueError(f"a duration cannot be negative, and {value!r} is")
    if text in ("0", "0.0"):
        return 0.0
    if not text or len(text) > 100 or _PART.sub("", text):
        raise ValueError(f'{value!r} needs a unit (ms, s, min, h, d or w): write "90s", "5min" or "1h30min"')
    seconds = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    if seconds > LONGEST:
        raise ValueError(f"{value!r} is longer than the limit of {format_duration(LONGEST)}")
    return round(seconds, 6)


def format_duration(seconds: float) -> str:
    """The text that `parse_duration` reads back to `seconds`."""
    text = ""
    for unit in ("d", "h", "min"):
        count, seconds = divmod(round(seconds, 6), _UNITS[unit])
        text += f"{count:.0f}{unit}" if count else ""
    rest = f"{seconds:.6f}".rstrip("0").rstrip(".")
    return text if text and rest == "0" else f"{text}{rest}s"


def _parse_interval(value: Any) -> float:
    seconds = parse_duration(value)
    if seconds < SHORTEST:
        raise ValueError(f"must be at least 1ms so that time advances, and {value!r} is not")
    return seconds


Duration = Annotated[float, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
"""Seconds, zero or more, written with a unit."""

Interval = Annotated[float, BeforeValidator(_parse_interval), PlainSerializer(format_duration)]
"""A duration that is not zero."""

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]
