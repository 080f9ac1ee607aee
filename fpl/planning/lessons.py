"""Reads a library's source as text. Nothing in it is run."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from fpl.errors import FplError, Site

FORMAT = 1


class Text(NamedTuple):
    """The source of a table's parts."""

    parameters: tuple[str, ...]
    variables: tuple[str, ...]
    calls: tuple[str, ...]
    needs: tuple[tuple[str, ...], ...]
    goal: tuple[str, ...]


@frozen(eq=False)
class Lesson:
    name: str
    text: Text
    imports: tuple[tuple[str, str, str], ...]  # Each name in the file, with its module and its name there.


def read(source: str, file: str, earlier: Sequence[Lesson]) -> list[Lesson]:
    """Every table that is a plain list of steps. Those that have not changed are the `earlier` objects."""
    if not source.strip():
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(source).body
        _check_format(body, file)
        texts = [(node.name, _text(node)) for node in body if isinstance(node, ast.FunctionDef)]
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        where, cause = Site(file, getattr(error, "lineno", None) or 0), getattr(error, "msg", "it is nested too deep")
        raise FplError(f"this is not a library of learned tables: {cause}.", where, "Mend it, or delete it.") from None
    imports = imports_in(body)
    distinct = {id(each.imports): each.imports for each in earlier}  # Lessons that were read together share theirs.
    unchanged = {key for key, old in distinct.items() if set(old) <= set(imports)}
    kept = {(each.name, each.text): each for each in earlier if id(each.imports) in unchanged}
    return [kept.get((name, text)) or Lesson(name, text, imports) for name, text in texts if text]


def imports_in(body: Sequence[ast.stmt]) -> tuple[tuple[str, str, str], ...]:
    return tuple(
        (alias.asname or alias.name, node.module or "", alias.name)
        for statement in body
        if isinstance(statement, ast.ImportFrom | ast.Try)
        for node in ast.walk(statement)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    )


def _check_format(body: list[ast.stmt], file: str) -> None:
    for node in body:
        match node:
            case ast.Assign([ast.Name("FORMAT")], ast.Constant(int() as version)):
                if version > FORMAT:
                    message = f"these tables are in format {version}, and this fpl reads up to {FORMAT}."
                    raise FplError(message, Site(file, node.lineno), "Upgrade fpl.")
                return
    remedy = "Give the library a file of its own."
    raise FplError(f"this is not a library of learned tables: it has no line FORMAT = {FORMAT}.", Site(file), remedy)


def _text(function: ast.FunctionDef) -> Text | None:
    calls, needs = [], []
    for statement in function.body:
        match statement:
            case ast.Expr(ast.Constant()):
                continue
            case ast.Expr(ast.Yield(ast.Call(ast.Name("step"), [call, *others], keywords))):
                given = [*others[:1], *(each.value for each in keywords if each.arg == "needs")]
                calls.append(ast.unparse(call))
                needs.append(tuple(each for node in given for each in _items(node) if not each.startswith("distinct(")))
            case ast.Return(ast.expr() as goal) if calls:
                names = [tuple(each.arg for each in group) for group in (function.args.args, function.args.kwonlyargs)]
                return Text(names[0], names[1], tuple(calls), tuple(needs), _items(goal))
            case _:
                break
    return None


def _items(node: ast.expr) -> tuple[str, ...]:
    return tuple(map(ast.unparse, node.elts if isinstance(node, ast.List | ast.Tuple) else [node]))
