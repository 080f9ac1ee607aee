"""Unification of terms as Python holds them, for the layers above the engine."""

from collections.abc import Mapping
from typing import Any

from fpl.logic import unification, values
from fpl.logic.structure import Bindings
from fpl.logic.terms import Var


def unify(left: Any, right: Any, bindings: Mapping[Var, Any] | None = None) -> Bindings | None:
    """The bindings, extended to make two patterns the same."""
    refs = values.Refs()
    known = dict(bindings or {})
    ours, theirs = refs.inward((left, *known)), refs.inward((right, *known.values()))
    if not unification.unify(ours, theirs, []):
        return None
    names = {ref: variable for variable, ref in refs.items()}
    return {name: values.outward(ref, names) for name, ref in refs.items() if ref.target is not values.FREE}


def match(pattern: Any, value: Any, bindings: Mapping[Var, Any] | None = None) -> Bindings | None:
    """The bindings, extended to make the pattern the same as the value, whose own variables count as constants."""
    known = dict(bindings or {})
    refs = values.Refs({variable: values.inward(bound) for variable, bound in known.items()})
    if not unification.unify(refs.inward(pattern), values.inward(value), []):
        return None
    return known | {variable: values.outward(ref) for variable, ref in refs.items() if variable not in known}
