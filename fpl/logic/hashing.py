"""Hashes for values that Python will not hash, so that memory can index them."""

import dataclasses
import functools
from types import GeneratorType
from typing import Any

import attrs

from fpl.logic.terms import Term

LEVELS = 4  # How far into a value its hash looks. A value may contain itself.


def digest(value: Any) -> int:
    """The same for equal values. It is 0 where there is no telling what == looks at."""
    return id(value) if isinstance(value, (Term, GeneratorType)) else _digest(value, LEVELS)


def _digest(value: Any, levels: int) -> int:
    if not levels or isinstance(value, Term):
        return 0
    if isinstance(value, dict):
        return hash(sum(hash((key, _digest(each, levels - 1))) for key, each in value.items()))
    if isinstance(value, (list, tuple)):
        return hash(tuple(_digest(each, levels - 1) for each in value))
    try:
        return hash(value)
    except TypeError:
        pass
    if isinstance(value, (set, bytearray)):
        return hash(frozenset(value) if isinstance(value, set) else bytes(value))
    if getattr(getattr(value, "dtype", None), "kind", "O") in "biuf" and hasattr(value, "flat"):
        sample = [each for each in value.flat[:: value.size // 256 + 1].tolist() if each == each]  # NaNs hash by id.
        return hash(tuple(sample)) if value.shape else hash(sum(sample))
    names = compared_fields(value.__class__)
    return hash(tuple(_digest(getattr(value, name, None), levels - 1) for name in names)) if names else 0


@functools.lru_cache(256)
def compared_fields(kind: type) -> tuple[str, ...] | None:
    """The fields of a record, which is a class whose == was written by dataclasses or attrs. None for any other."""
    owner = next(each for each in kind.__mro__ if "__eq__" in vars(each))
    if (code := getattr(owner.__eq__, "__code__", None)) is None:
        return None
    if dataclasses.is_dataclass(owner) and code.co_qualname.startswith("__create_fn__"):
        return tuple(each.name for each in dataclasses.fields(owner) if each.compare)
    if attrs.has(owner) and code.co_filename.startswith("<attrs generated"):
        return tuple(each.name for each in attrs.fields(owner) if each.eq and not each.eq_key)
    return None
