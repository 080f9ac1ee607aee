"""Compiles a set of fluents to one straight-line Python function."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from fpl.errors import FplError, Site
from fpl.fluents import instants
from fpl.fluents.inline import Inliner
from fpl.fluents.schedule import schedule
from fpl.fluents.terms import FluentNode, Key, Reference, TracedCase, hashable, key_for, references_in
from fpl.logic.structure import is_data

ARGUMENTS = "instant, now, old, t, dt, memory"

# How each kind works out `v`. `me` is its own key, `it` its operand's, and `note` and `its_note` their notes'.
_FORMULAS = {
    "time": "v = t",
    "input": "v = instant.inputs[{me}]",
    "forward": "v = {initial} if (v := old.get({me})) is None"
    " else v + dt * r if (r := old[{it}]).__class__ in NUMBERS and v.__class__ is float else advance(v, r, dt)",
    "backward": "v = old.get({me}, {initial})",
    "was": "v = old.get({it}, {its_initial})",
    "since set": "instant[{it}]; v = round(t - now[{its_note}], 9)",
    "since set before": "v = round(t - old.get({its_note}, t), 9)",
    "since changed": "v = instant[{it}]; now[{note}] = v = old[{note}] if {note} in old and same(old[{it}], v) else t;"
    " v = round(t - v, 9)",
    "derivative": "v = instant[{it}]; v = slope(old.get({it}), v, dt) if dt else old.get({me})",
    "delayed": "v = instant.delayed({note}, {it}, {delay})",
    "normal": "v = instant.normal({me})",
}
_LOOKS_BACK = ("forward", "was", "since set before", "delayed")  # Their operand is needed only by the next step.
_CHECKED = ("input", "local", "recallable", "forward", "derivative")
_CHECK = "if v != v if v.__class__ is float else v.__class__ not in ATOMS: v = kept(v, {me}, t)"


class FluentLine(NamedTuple):
    text: str
    node: FluentNode | None = None
    site: Site | None = None  # The user's case, if the line is one.


class Network:
    """Some fluents and all that they read."""

    def __init__(self, roots: Iterable[Reference], wiring: Mapping[FluentNode, Sequence[TracedCase]]) -> None:
        self.wiring = wiring  # Cases that take the place of inputs.
        self.reads: dict[FluentNode, list[Reference]] = {}
        self.instances: dict[Key, None] = {}  # Those of a family that the text names, such as timer("a").
        self._inliner = Inliner()
        self._inliner.namespace |= instants.RUNTIME
        self._singles: dict[FluentNode, Callable[..., None]] = {}
        self._listings: dict[str, list[FluentLine]] = {}
        self._gather(list(roots))
        groups = schedule(self.reads)
        self._bodies = {node: list(self._body(node)) for node in self.reads}
        self.step = self._function("step", [line for group in groups for line in self._group(group)])

    def cases(self, node: FluentNode) -> Sequence[TracedCase]:
        return self.wiring.get(node) or node.cases

    def covers(self, reference: Reference) -> bool:
        node, arguments = reference
        named = bool(arguments) and is_data(arguments)
        return node in self.reads and (not named or hashable(key_for(node, arguments)) in self.instances)

    def _gather(self, pending: list[Reference]) -> None:
        for node, arguments in pending:
            if arguments and is_data(arguments):
                self.instances[hashable(key_for(node, arguments))] = None
            if node not in self.reads:
                reads = self.reads[node] = [
                    each for goals, site in self.cases(node) for each in references_in(goals, site)
                ]
                operand = [Reference(node.operand, node.parameters)] if node.operand else []
                pending += reads + operand
                if node.kind not in _LOOKS_BACK:
                    reads += operand

    def single(self, node: FluentNode) -> Callable[..., None]:
        """The code for one node alone: an instance of a family, or a fluent that joins between steps."""
        if node not in self._singles:
            head = [FluentLine(f"_, {', '.join(_arguments(node))} = key")] if node.parameters else []
            head += self._loads(each.node for each in self.reads[node] if each.node is not node.operand)
            later = node.operand if node.kind in (*_LOOKS_BACK, "backward") else None
            tail = [FluentLine(f"instant.owed.append({self._inliner.key(later, _arguments(node))})")] if later else []
            self._singles[node] = self._function(f"one{len(self._singles)}", head + self._bodies[node] + tail, "key")
        return self._singles[node]

    def _group(self, group: list[FluentNode]) -> list[FluentLine]:
        unknowns = tuple(node for node in group if node.kind == "backward")
        lines = [line for node in group if not node.parameters and node not in unknowns for line in self._bodies[node]]
        if not unknowns:
            return lines
        solve = FluentLine(f"instant.solve({self._inliner.name(unknowns)}, rates)", unknowns[0])
        return [FluentLine("def rates():"), *_indented(self._loads(unknowns) + lines), solve, *self._loads(group)]

    def _loads(self, nodes: Iterable[FluentNode]) -> list[FluentLine]:
        """Puts in their locals the values that other code has worked out."""
        plain = [node for node in dict.fromkeys(nodes) if not node.parameters]
        return [FluentLine(f"{self._inliner.value(node, [])} = instant[{self._inliner.name(node)}]") for node in plain]

    def _body(self, node: FluentNode) -> Iterator[FluentLine]:
        name, arguments = self._inliner.name, _arguments(node)
        key = functools.partial(self._inliner.key, arguments=arguments)
        words = {"me": key(node), "note": key(node.note), "initial": name(node.initial)}
        if it := node.operand:
            words |= {
                "it": key(it),
                "its_note": key(it.note),
                "its_initial": name(it.initial),
                "delay": name(node.delay),
            }
        if node in self.wiring or node.kind not in _FORMULAS:
            yield from self._cases(node, words)
        elif node.kind == "input" and arguments:
            yield FluentLine(f"v = instant.inputs[{name(node)}].get(({', '.join(arguments)},))", node)
        else:
            yield FluentLine(_FORMULAS[node.kind].format_map(words), node)
        if node.kind in _CHECKED:
            yield FluentLine(_CHECK.format_map(words), node)
        local = "" if arguments else f"{self._inliner.value(node, [])} = "
        yield FluentLine(f"{local}now[{words['me']}] = v")

    def _cases(self, node: FluentNode, words: dict[str, str]) -> Iterator[FluentLine]:
        recalls = node.kind == "recallable"
        stamp = "; now[{note}] = t".format_map(words) if recalls else ""
        keep = "v = old.get({me}, {initial}); now[{note}] = old.get({note}, t)" if recalls else "v = {initial}"
        # A loop that runs once, since Python cannot compile a very long chain of elifs.
        yield FluentLine("while True:")
        for case in self.cases(node):
            test, value = self._inliner.case(case, dict(zip(node.parameters, _arguments(node), strict=True)))
            yield FluentLine(f" if {test}: v = {value}{stamp}; break", node, case.site)
        yield FluentLine(f" {keep.format_map(words)}; break")

    def _function(self, name: str, body: list[FluentLine], extra: str = "") -> Callable[..., None]:
        lines = self._listings[f"<fluents {name}>"] = [
            FluentLine(f"def {name}({ARGUMENTS}, {extra}):"),
            *_indented(body),
        ]
        exec(compile("\n".join(line.text for line in lines), f"<fluents {name}>", "exec"), self._inliner.namespace)
        return self._inliner.namespace[name]  # type: ignore[no-any-return]

    def blame(self, error: BaseException, time: float) -> BaseException:
        """The error to raise for one from the compiled code, which shows the user's own line in its place."""
        line, entry = None, error.__traceback__
        while entry:
            if entry.tb_frame.f_globals is self._inliner.namespace:
                line = self._listings[entry.tb_frame.f_code.co_filename][entry.tb_lineno - 1]
            entry = entry.tb_next
        if line is None or line.node is None or not isinstance(error, Exception):
            return error
        if isinstance(error, FplError):
            if error.where is None or error.where.file in self._listings:
                error.where = line.site or line.node.site
            return error
        if line.site is None:
            return FplError(f"cannot work out {line.node!r} at time {time:g}: {error}.", line.node.site)
        error.add_note(f"{line.site}: while working out {line.node!r} at time {time:g}.")
        code = compile("\n" * (line.site.line - 1) + "raise error", line.site.file, "exec")
        with contextlib.suppress(Exception):
            exec(code.replace(co_name=line.node.name), {"error": error})
        return error


def _arguments(node: FluentNode) -> list[str]:
    return [f"a{index}" for index in range(len(node.parameters))]


def _indented(lines: list[FluentLine]) -> list[FluentLine]:
    return [line._replace(text=f" {line.text}") for line in lines or [FluentLine("pass")]]
