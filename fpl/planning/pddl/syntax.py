"""PDDL's brackets and words, each with its place in the file."""

from __future__ import annotations

import os
import re
import unicodedata
from typing import TypeAlias

from fpl.errors import FplError, Site
from fpl.files import MEGABYTE, read_text

LARGEST = 2 * MEGABYTE
DEEPEST = 100
WIDEST_EITHER = 20
_TOKEN = re.compile(r"[()]|\?[^\s()?]*|[^\s()?]+")


class Word(str):
    """A name or a number, in lower case: PDDL ignores case."""

    __slots__ = ("site",)
    site: Site


class Group(list["Node"]):
    """What stands between a pair of brackets."""

    __slots__ = ("site",)
    site: Site

    @property
    def head(self) -> str:
        return self[0] if self and isinstance(self[0], Word) else ""

    def __str__(self) -> str:
        return f"({' '.join(map(str, self))})"


Node: TypeAlias = Word | Group


def parse(path: str | os.PathLike[str]) -> Group:
    """Everything in a file, as one group."""
    text = unicodedata.normalize("NFC", read_text(path, LARGEST).lower())  # An accent can be typed in two ways.
    stack = [Group()]
    stack[0].site = Site(str(path))
    for number, line in enumerate(text.split("\n"), 1):
        site = Site(stack[0].site.file, number)
        for token in _TOKEN.findall(line.partition(";")[0]):
            if token == ")":
                if len(stack) == 1:
                    raise FplError("this closing bracket has no opening one.", site)
                stack.pop()
                continue
            node = Group() if token == "(" else Word(token)
            node.site = site
            stack[-1].append(node)
            if isinstance(node, Group):
                stack.append(node)
                if len(stack) > DEEPEST:
                    raise FplError(f"brackets are nested more than {DEEPEST} deep.", site)
    if len(stack) > 1:
        raise FplError("a bracket opened here is never closed.", stack[-1].site)
    return stack[0]


def expected(what: str, node: Node) -> FplError:
    text = str(node)
    return FplError(f"expected {what}, but found {text if len(text) < 60 else text[:57] + '...'}.", node.site)


def at_most(limit: int, count: int, what: str, node: Node) -> None:
    if count > limit:
        raise FplError(f"there are more {what} than the limit of {limit:,}.", node.site)


def word(node: Node, what: str) -> Word:
    if not isinstance(node, Word):
        raise expected(what, node)
    return node


def group(node: Node, what: str, length: int | None = None) -> Group:
    if not isinstance(node, Group) or length not in (None, len(node)):
        raise expected(what, node)
    return node


def typed(nodes: list[Node]) -> list[tuple[Node, tuple[Word, ...]]]:
    """Reads `a b - t c` as each item with the types that it may have: several after `either`, none if unstated."""
    items: list[tuple[Node, tuple[Word, ...]]] = []
    untyped: list[Node] = []
    rest = iter(nodes)
    for node in rest:
        if not (isinstance(node, Word) and node.startswith("-")):
            untyped.append(node)
            continue
        kind = next(rest, None) if node == "-" else Word(node[1:])
        if kind is None:
            raise FplError("a type must follow this dash.", node.site)
        if node != "-":
            kind.site = node.site
        either = kind[1:] if isinstance(kind, Group) and kind.head == "either" else [kind]
        at_most(WIDEST_EITHER, len(either), "types after `either`", node)
        kinds = tuple(word(each, "a type") for each in either)
        items += [(item, kinds) for item in untyped]
        untyped = []
    return items + [(item, ()) for item in untyped]
