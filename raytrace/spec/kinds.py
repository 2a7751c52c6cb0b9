"""A key that holds one of several models, chosen by its `model`."""

from __future__ import annotations

from typing import Any, get_args

from pydantic import BeforeValidator, Discriminator

from .values import KeyProblem, Model, pick

#: Every model's name. pydantic puts these in an error's path, though they are not keys.
MODEL_NAMES: set[str] = set()


def model_name(kind: type[Model]) -> str:
    return get_args(kind.model_fields["model"].annotation)[0]


def by_model(union: Any) -> Any:
    names = [model_name(kind) for kind in get_args(union)]
    MODEL_NAMES.update(names)

    def named(value: Any) -> Any:
        if isinstance(value, Model):
            return value
        keys = {"model": value} if isinstance(value, str) else value
        if not isinstance(keys, dict) or keys.get("model") is None:
            raise ValueError(f"give {{model: …}}, with one of: {', '.join(names)}.")
        try:
            return keys | {"model": pick(keys["model"], names)}
        except ValueError as error:
            raise KeyProblem(("model",), str(error)) from None

    return Discriminator("model"), BeforeValidator(named)
