"""What is known about each variable at a point in compiled code, and the code that builds and unifies terms there.

A variable is fresh (nothing has touched it), an alias for a pattern that has not been built yet, or a `Local`.
Only a `Local` that is not ground needs refs and the trail.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import attrs

from fpl.logic import unification, values
from fpl.logic.compiler.code import Code
from fpl.logic.terms import Var
from fpl.logic.values import NIL, OPEN, Cons, OpenCons, OpenStruct, Struct

LARGEST_TAKEN_APART = 24

Pairs = list[tuple[Any, Any]]  # Still to be unified.


@attrs.frozen(eq=False)
class Local:
    code: str
    ground: bool
    is_new: bool = False  # Just computed, so there is no point in asking whether it is another object.


def pattern_of(term: Any) -> Any:
    """The engine's form of a pattern, with its variables left in."""
    if type(term) is Var:
        return term
    return values.inward(term, lambda leaf: leaf if type(leaf) is Var else values.constant(leaf))


def tupled(codes: list[str]) -> str:
    return f"({''.join(f'{each}, ' for each in codes)})"


class Scope:
    def __init__(self, code: Code) -> None:
        self.code = code
        self.known: dict[Any, Any] = {}  # Also, for a local's code, the flag that says it is a number.
        self.bindings = 0  # Counts the places that may add to the trail.

    def resolve(self, pattern: Any) -> Any:
        while type(pattern) is Var and pattern in self.known:
            pattern = self.known[pattern]
        return pattern

    def unknowns(self, pattern: Any) -> Iterator[Var | Local]:
        """Each occurrence of a fresh variable, or of a local that may not be ground."""
        stack = [pattern]
        while stack:
            each = self.resolve(stack.pop())
            if type(each) is Var or (type(each) is Local and not each.ground):
                yield each
            elif type(each) in OPEN:
                stack += values.leaves(each)

    def is_ground(self, pattern: Any) -> bool:
        pattern = self.resolve(pattern)
        if type(pattern) not in OPEN:
            return type(pattern) is not Local or pattern.ground
        return type(pattern) is not Var and next(self.unknowns(pattern), None) is None

    def build(self, pattern: Any) -> Local:
        """An expression for the pattern. If not ground it may assign, so write it once, and in the order built."""
        while type(pattern) is Var and type(self.known.get(pattern)) is Var:
            pattern = self.known[pattern]
        resolved = self.resolve(pattern)
        if type(resolved) is Local:
            return resolved
        if type(resolved) not in OPEN:
            return Local(self.code.constant(resolved), True)
        built = Local("fresh()", False) if type(resolved) is Var else self._structure(resolved)
        if built.ground and type(pattern) is Var:
            self.known[pattern] = built
        if built.ground or type(pattern) is not Var:
            return built
        self.known[pattern] = Local(name := self.code.name(), False)
        return Local(f"({name} := {built.code})", False)

    def _structure(self, pattern: Any) -> Local:
        if type(pattern) is OpenStruct:
            parts = [self.build(each) for each in pattern.parts]
            ground = all(each.ground for each in parts)
            tag, form = self.code.constant(pattern.tag), self.code.constant(pattern.form)
            arguments = f"({tag}, {form}, {tupled([each.code for each in parts])})"
            return Local(self.code.assign(f"Struct{arguments}") if ground else f"struct{arguments}", ground)
        items = []
        while type(pattern) is OpenCons:
            items.append(self.build(pattern.head))
            pattern = pattern.tail
        tail = self.build(pattern)
        ground = all(each.ground for each in (*items, tail))
        if ground and len(items) == 1:
            name = self.code.assign("Cons()")
            self.code.line(f"{name}.head = {items[0].code}; {name}.tail = {tail.code}")
            return Local(name, True)
        code = f"chain({tupled([each.code for each in items])}, {tail.code})"
        return Local(self.code.assign(code) if ground else code, ground)

    def unify(self, left: Any, right: Any) -> bool:
        """Writes the tests. False if it is already plain that they cannot pass."""
        pairs = [(left, right)]
        while pairs:
            inner = self._unify(*map(self.resolve, pairs.pop()))
            if inner is None:
                return False
            pairs += reversed(inner)
        return True

    def _unify(self, left: Any, right: Any) -> Pairs | None:
        if left is right:
            return []
        if type(right) is Var or (type(right) is Local and type(left) is not Var):
            left, right = right, left
        if type(left) is Var:
            if any(each is left for each in self.unknowns(right)):
                return None
            self.known[left] = right
            return []
        if type(left) is Local:
            return self._match(left, right)
        if type(left) not in OPEN and type(right) not in OPEN:
            return [] if unification.unify(left, right, []) else None
        if isinstance(left, Cons) and isinstance(right, Cons):
            return [(left.head, right.head), (left.tail, right.tail)]
        if isinstance(left, Struct) and isinstance(right, Struct) and left.tag == right.tag:
            return list(zip(left.parts, right.parts, strict=True))
        return None

    def _match(self, local: Local, pattern: Any) -> Pairs:
        if type(pattern) in OPEN and _is_small(pattern):
            if local.ground or any(type(each) is Var for each in self.unknowns(pattern)):
                return self._take_apart(local, pattern)
        elif local.ground and (pattern is NIL or pattern is None):
            self.code.test(f"{local.code} is {self.code.constant(pattern)}")
            return []
        ours, theirs = local.code, self.build(pattern)
        if not (local.ground and theirs.ground):
            self.bindings += 1
            self.code.test(f"unify({ours}, {theirs.code}, trail)")
        elif local.is_new or theirs.is_new or type(pattern) in (str, int, bool, OpenCons, OpenStruct):
            self.code.test(f"{ours} == {theirs.code}")
        else:
            self.code.test(f"({ours} is {theirs.code} or {ours} == {theirs.code})")
        return []

    def _take_apart(self, local: Local, pattern: Any) -> Pairs:
        is_list, whole = type(pattern) is OpenCons, local.code
        if not local.ground:
            self.bindings += 1
            shape = "None" if is_list else self.code.constant(pattern)
            found = f"shaped({whole}, {shape}, trail)"
            found = f"{whole} if type({whole}) is OpenCons else {found}" if is_list else found
            self.code.test(f"({(whole := self.code.name())} := {found}) is not None")
        elif is_list:
            self.code.test(f"type({whole}) is Cons")
        else:
            self.code.test(f"type({whole}) is Struct and {whole}.tag == {self.code.constant(pattern.tag)}")
        if is_list:
            parts = {"head": pattern.head, "tail": pattern.tail}
        else:
            parts = {f"parts[{index}]": each for index, each in enumerate(pattern.parts)}
        return [(Local(f"{whole}.{path}", local.ground), each) for path, each in parts.items()]


def _is_small(pattern: Any) -> bool:
    def nodes(each: Any) -> Iterator[Any]:
        yield each
        if type(each) is OpenCons or type(each) is OpenStruct:
            for part in (each.head, each.tail) if isinstance(each, Cons) else each.parts:
                yield from nodes(part)

    return len(list(itertools.islice(nodes(pattern), LARGEST_TAKEN_APART + 1))) <= LARGEST_TAKEN_APART
