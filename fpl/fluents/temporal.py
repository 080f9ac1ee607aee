"""Terms for the past, and for noise."""

import math
import weakref
from collections.abc import Hashable
from numbers import Real
from typing import Any

from fpl.errors import FplError, call_site
from fpl.fluents.calculus import TOLERANCE
from fpl.fluents.declarations import DEFINING, cases_for
from fpl.fluents.terms import FluentNode, Key, Kind, Reference, hashable, key_for, reference_of, whole
from fpl.logic.structure import is_data, key_of, show, subterms, variables_of
from fpl.logic.terms import Term, Var

# Writing the same thing twice gives the same node, so that a query typed later finds its history.
_known: weakref.WeakValueDictionary[Hashable, FluentNode] = weakref.WeakValueDictionary()


def as_reference(term: Any) -> Reference:
    """Any term as a fluent."""
    if reference := reference_of(term):
        return reference if reference.arguments else Reference(whole(reference.node, call_site()), ())
    return _lifted(term)


def as_key(term: Any) -> Key:
    """The one instance that holds a term's value."""
    if not isinstance(term, Term):
        raise FplError(f"{term!r} is not a fluent.", call_site(), "Pass each fluent as an argument of its own.")
    if variables_of(term):
        raise FplError(f"{term!r} has a variable, so it is not one value.", call_site())
    reference = as_reference(term)
    return hashable(key_for(*reference)) if is_data(reference.arguments) else _lifted(term).node


def _lifted(term: Any) -> Reference:
    """A node for a term, with the term's variables as its parameters."""
    site = call_site()
    node = FluentNode("local", show(term), site, tuple(variables_of(term)), write_cases=lambda: cases_for(term, site))
    node.subjects = frozenset(key_of(each) for each in subterms(term) if is_data(each))
    node = _known.setdefault(key_of(term), node)
    return Reference(node, node.parameters)


def _of(reference: Reference, kind: Kind, delay: float = 0.0) -> Any:
    operand = reference.node
    node = FluentNode(kind, kind.split()[0], call_site(), operand.parameters, operand=operand, delay=delay)
    node.subjects = operand.subjects
    return _known.setdefault((kind, operand, delay), node).applied(reference.arguments)


def was(fluent: Any) -> Any:
    """The value at the previous step. At the first it is the fluent's `initial`, or None if it has none."""
    return _of(as_reference(fluent), "was")


def since(fluent: Any) -> Any:
    """The seconds since a case last set a recallable fluent, or since any other fluent or term last changed.

    Until then it counts from the first step. `since(was(f))` leaves this instant out, as does `since(f)` within f.
    """
    node, arguments = reference = as_reference(fluent)
    if node.kind == "recallable":
        return _of(reference, "since set before" if node is DEFINING.get() else "since set")
    if node.kind == "was" and node.operand and node.operand.kind == "recallable":
        return _of(Reference(node.operand, arguments), "since set before")
    return _of(reference, "since changed")


def derivative(fluent: Any) -> Any:
    """The change since the previous step, over the time since then. None at the first step."""
    return _of(as_reference(fluent), "derivative")


def delayed(fluent: Any, seconds: float) -> Any:
    """The latest value from at least this long ago. None until there is one."""
    if not isinstance(seconds, Real) or not 0 <= seconds < math.inf:
        raise FplError(f"a delay is a number of seconds, 0 or more, not {seconds!r}.", call_site())
    return _of(as_reference(fluent), "delayed", float(seconds)) if seconds > TOLERANCE else fluent


def normal(*keys: Any) -> Any:
    """Gaussian noise with mean 0 and deviation 1, drawn at each step.

    Each `normal()` that is written is its own source, for each instance of its fluent and each value of `keys`.
    """
    if any(isinstance(key, float) for key in keys) or (len(keys) == 2 and all(type(key) is int for key in keys)):
        remedy = "Write mean + deviation * normal(). Its arguments only tell sources apart, as in normal(part)."
        raise FplError("normal() takes no mean or deviation.", call_site(), remedy)
    owner = DEFINING.get()
    arguments = (*(owner.parameters if owner else ()), *keys)
    return FluentNode("normal", "normal", call_site(), tuple(Var("key") for _ in arguments)).applied(arguments)
