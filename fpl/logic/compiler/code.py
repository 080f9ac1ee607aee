"""The text of one Python function, each line tied to the user's, and its compilation."""

from __future__ import annotations

import functools
import itertools
import operator
import os
from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any

import attrs

from fpl.errors import FplError, Site

# Inside the package, so that an error in a query names the line that asked it.
_QUERY = Site(os.path.join(os.path.dirname(__file__), "<query>"), 1)


@attrs.define
class CodeLine:
    depth: int
    text: str
    site: Site | None
    tests: list[str] | None = None


class Code:
    """Users' values are bound to names, and never become text."""

    def __init__(self, site: Site | None) -> None:
        self.home = self.site = site
        self.lines: list[CodeLine] = []
        self.depth = 0
        self.constants: dict[str, Any] = {}
        self._names: dict[int, str] = {}
        self._count = 0

    def name(self, prefix: str = "v") -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def constant(self, value: Any) -> str:
        if id(value) not in self._names:
            self._names[id(value)] = name = self.name("k")
            self.constants[name] = value
        return self._names[id(value)]

    def line(self, text: str) -> CodeLine:
        """An empty line keeps a place, to be filled in later or left out."""
        self.lines.append(line := CodeLine(self.depth, text, self.site))
        return line

    def assign(self, expression: str) -> str:
        self.line(f"{(name := self.name())} = {expression}")
        return name

    def open(self, header: str) -> None:
        self.line(f"{header}:")
        self.depth += 1

    def test(self, condition: str) -> None:
        """What follows runs only if the condition is true. Tests in a row share one `if`."""
        last = self.lines[-1] if self.lines else None
        if last and last.tests and last.depth == self.depth - 1:
            last.tests.append(condition)
        else:
            self.line("").tests = [condition]
            self.depth += 1

    def function(self, name: str, namespace: dict[str, Any]) -> Callable[..., Any]:
        home = self.home or _QUERY
        kept = [line for line in self.lines if line.text or line.tests]
        texts = (" " * line.depth + (f"if {' and '.join(line.tests)}:" if line.tests else line.text) for line in kept)
        numbers = [(each.site if each.site and each.site.file == home.file else home).line or 1 for each in kept]
        try:
            code = _compiled("\n".join(texts))
        except SyntaxError as error:
            remedy = "Move some of its branches that cut into a rule of their own."
            raise FplError(f"A clause of {name} is nested too deeply ({error.msg}).", self.home, remedy) from None
        code = code.replace(co_filename=home.file, co_firstlineno=numbers[0], co_linetable=_line_table(code, numbers))
        return FunctionType(code.replace(co_name=name, co_qualname=name), namespace)


@functools.lru_cache(1024)
def _compiled(source: str) -> CodeType:
    return next(each for each in compile(source, _QUERY.file, "exec").co_consts if isinstance(each, CodeType))


def _line_table(code: CodeType, numbers: list[int]) -> bytes:
    """CPython's table of locations, with the user's lines for ours. Renumbering an AST takes four times as long."""
    table, previous = bytearray(), numbers[0]
    for line, group in itertools.groupby(code.co_lines(), operator.itemgetter(2)):
        spans = list(group)
        start, end = spans[0][0], spans[-1][1]
        number = numbers[line - 1] if line else previous
        for offset in range(start, end, 16):
            table.append(0b1_1101_000 | min(end - offset, 16) // 2 - 1)  # So many instructions, with no columns.
            step = (previous - number) * 2 + 1 if number < previous else (number - previous) * 2
            while step >= 64:
                table.append(64 | step & 63)
                step >>= 6
            table.append(step)
            previous = number
    return bytes(table)


def raise_at(site: Site | None, error: Exception) -> None:
    """Raises the error with the clause's line in its traceback, as compiled code would have."""
    code = Code(site)
    code.open("def procedure(error)")
    code.line("raise error")
    code.function("clause", {})(error)
