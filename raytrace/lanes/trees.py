"""Walking through nested tuples, vectors and complex numbers to their real leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from .algebra import Complex, Vec

BRANCHES = (tuple, Vec, Complex)

#: In a value that is stored, a part that is to stay as it is.
KEEP: Any = None


def map_leaves(function: Callable[..., Any], tree: Any, *others: Any) -> Any:
    """A tree shaped like `tree`, of `function` applied to the matching leaves of all.

    Where one of several trees has `KEEP`, so has the result.
    """
    if others and any(part is KEEP for part in (tree, *others)):
        return KEEP
    if not isinstance(tree, BRANCHES):
        return function(tree, *others)
    if isinstance(tree, Complex):
        others = tuple(x if isinstance(x, Complex) else Complex(x, 0.0) for x in others)
    parts = [map_leaves(function, *branch) for branch in zip(tree, *others, strict=True)]
    return tuple(parts) if type(tree) is tuple else type(tree)(*parts)


def filled(tree: Any, values: Iterator[Any]) -> Any:
    """A tree shaped like this one, of the next values."""
    parts = [filled(part, values) if isinstance(part, BRANCHES) else next(values) for part in tree]
    return tuple(parts) if type(tree) is tuple else type(tree)(*parts)


def leaves(tree: Any) -> list[Any]:
    if not isinstance(tree, BRANCHES):
        return [tree]
    return [leaf for branch in tree for leaf in leaves(branch)]
