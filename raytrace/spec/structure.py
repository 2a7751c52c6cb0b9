"""What the spec's models say of a key, before there is any spec."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, get_args

from pydantic.fields import FieldInfo

from .document import Key
from .path import Spec
from .values import Model


def _models_in(annotation: Any) -> Iterator[type[Model]]:
    if isinstance(annotation, type) and issubclass(annotation, Model):
        yield annotation
    for part in get_args(annotation):
        yield from _models_in(part)


def fields_at(key: Key) -> list[FieldInfo]:
    """One for each model that has the key."""
    name = str(key[-1])
    return [kind.model_fields[name] for kind in models_at(key[:-1]) if name in kind.model_fields]


@lru_cache(maxsize=256)
def models_at(key: Key) -> tuple[type[Model], ...]:
    """The models that a key may hold, whichever models are chosen above it."""
    if not key:
        return (Spec,)
    if isinstance(key[-1], int):
        return models_at(key[:-1])
    found = (kind for field in fields_at(key) for kind in _models_in(field.annotation))
    return tuple(dict.fromkeys(found))


def keys_below(key: Key = ()) -> Iterator[Key]:
    """Every key that may stand under this one, at any depth."""
    for name in dict.fromkeys(name for kind in models_at(key) for name in kind.model_fields):
        yield (*key, name)
        yield from keys_below((*key, name))
