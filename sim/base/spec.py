"""Defines `Spec`, the pydantic base class of every section and model of a scenario, and words its validation errors."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from solver import InputError
from solver.base import suggest

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

Name = Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)]


class _SpecType(ModelMetaclass):
    """Gives each part of a scenario a readable `help`, and turns a failed validation into an `InputError`.

    The error is caught here and not in an `__init__`, because pydantic would run that for nested parts too.
    """

    def __new__(cls, *args: Any, **keys: Any) -> type:
        part: Any = super().__new__(cls, *args, **keys)
        described = [f"{key}: {field.description}" for key, field in part.model_fields.items() if field.description]
        if described:
            part.__doc__ = inspect.cleandoc(part.__doc__ or "") + "\n\nAttributes:\n    " + "\n    ".join(described)
        return part

    @property
    def __signature__(cls) -> inspect.Signature:
        """The keys and their defaults. The annotations are left out, since they hold validators and not plain types."""
        fields = cast(type[BaseModel], cls).model_fields
        defaults = {
            key: inspect.Parameter.empty if each.is_required() else each.get_default(call_default_factory=True)
            for key, each in fields.items()
        }
        keys = [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=each) for key, each in defaults.items()]
        return inspect.Signature(keys)

    @__signature__.setter
    def __signature__(cls, signature: Any) -> None:
        """Ignore the signature that pydantic assigns."""

    def __call__(cls, *args: Any, **keys: Any) -> Any:
        try:
            return super().__call__(*args, **keys)
        except ValidationError as error:
            raise InputError(f"{cls.__name__}: {explain(error)}") from None


class Spec(BaseModel, metaclass=_SpecType):
    """A frozen, validated part of a scenario. Unknown keys are errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key!r}. {cls._hint_for(str(key))}")
        return keys

    @classmethod
    def _hint_for(cls, key: str) -> str:
        """Return a sentence that helps the user to correct an unknown key."""
        return suggest(key, cls.model_fields)


def explain(error: ValidationError) -> str:
    """Reword a pydantic validation error as one plain line for each key at fault."""
    lines: dict[str, str] = {}
    for problem in error.errors(include_url=False):
        # pydantic adds the members of a union to the location, as in "function-after[...]" or "int".
        steps = [step for step in problem["loc"] if not re.search(r"[-\[]|^(int|str|bool|float)$", str(step))]
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            cause = "this key is missing; add it"
        elif problem["type"] == "tuple_type" and isinstance(problem["input"], Mapping):
            cause = f"must be a list; in TOML, write [[{key_path(steps)}]] with double brackets"
        elif problem["type"] == "model_type" and isinstance(problem["input"], list):
            cause = f"there is only one; in TOML, write [{key_path(steps)}] with single brackets"
        elif cause.startswith("Input should"):
            cause = re.sub(r" or instance of \w+|, unable to .*|, got a .*", "", cause)
            cause = cause.replace("Input should", "must").replace("valid tuple", "list").replace("valid ", "")
            cause = f"{cause.replace('dictionary', 'table')}, not {problem['input']!r:.60}"
        lines.setdefault(key_path(steps), cause)
    return "\n".join(f"{key}: {cause}" if key else cause for key, cause in list(lines.items())[:8])


def key_path(steps: Sequence[str | int]) -> str:
    """Join keys and list indexes into a dotted name, such as `populations[0].fee`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def named_path(root: Any, steps: Sequence[str | int]) -> str:
    """Join the steps from `root` into a dotted name in which list entries go by name, such as `populations.u.fee`."""
    names = []
    for step in steps:
        root = root[step] if isinstance(step, int) else getattr(root, step)
        names.append(str(getattr(root, "name", None) or step) if isinstance(step, int) else step)
    return ".".join(names)


def walk(node: Any, path: tuple[str | int, ...] = ()) -> Iterator[tuple[tuple[str | int, ...], Spec]]:
    """Yield every `Spec` within `node`, each with the keys that lead to it."""
    if isinstance(node, Spec):
        yield path, node
        for key, child in node:
            yield from walk(child, (*path, key))
    elif isinstance(node, tuple):
        for index, child in enumerate(node):
            yield from walk(child, (*path, index))


def kinds(family: type) -> dict[str, type[Spec]]:
    """Return the built-in subclasses of a base class such as `Mobility`, by the `kind` that a scenario file uses."""
    members: list[type] = family.__subclasses__()
    return {each.model_fields["kind"].default: each for each in members if _built_in(each) and issubclass(each, Spec)}


def _built_in(member: type) -> bool:
    return member.__module__.startswith("sim.")


class Opaque:
    """Wraps an object of the user's while a scenario is dumped, so that pydantic does not turn it into a dict."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @staticmethod
    def unwrap(value: Any) -> Any:
        return value.value if isinstance(value, Opaque) else value


def one_of(family: type, shorthand: Callable[[Any], Any] = lambda value: value) -> tuple[Any, Any]:
    """Return the validator and the serialiser for a setting that holds a model of the base class `family`.

    The setting accepts an instance, a table with a `kind`, or the kind alone. `shorthand` expands any other short form.
    """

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


def as_list(value: Any) -> Any:
    """Wrap a single value in a list, so that users may leave out the brackets."""
    return value if isinstance(value, list | tuple) else [value]
