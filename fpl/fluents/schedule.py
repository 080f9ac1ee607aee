"""The order in which one instant's fluents are worked out."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from fpl.errors import FplError
from fpl.fluents.terms import FluentNode, Reference

REMEDY = "Let one of them read the past, with was(f), since(was(f)), delayed(f, seconds) or an integral."


def schedule(reads: Mapping[FluentNode, list[Reference]]) -> list[list[FluentNode]]:
    """Groups of nodes, each after all that it reads. Only backward integrals and recursive families share a group."""
    return [_in_order(group, reads) for group in _components({node: [r.node for r in reads[node]] for node in reads})]


def cycle_error(names: Iterable[str], first: FluentNode) -> FplError:
    members = list(names)
    return FplError(f"a cycle within one instant: {' needs '.join([*members, members[0]])}.", first.site, REMEDY)


def _in_order(group: list[FluentNode], reads: Mapping[FluentNode, list[Reference]]) -> list[FluentNode]:
    members = set(group)
    needs = {node: [r.node for r in reads[node] if r.node in members and _binding(node, r)] for node in group}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][:0:-1]
        named = [node for node in cycle if node.named] or cycle
        raise cycle_error((node.name for node in named), named[0]) from None


def _binding(reader: FluentNode, reference: Reference) -> bool:
    """The solver guesses a backward integral. Whether `f(n)` may read `f(n - 1)` shows only when it runs."""
    if reference.node.kind == "backward":
        return False
    return not (reader.parameters and reference.node.parameters) or reference.passes_on(reader)


def _components(edges: Mapping[FluentNode, list[FluentNode]]) -> list[list[FluentNode]]:
    """Kosaraju's strongly connected components, each after those that it leads to."""
    reverse: dict[FluentNode, list[FluentNode]] = {node: [] for node in edges}
    for node, targets in edges.items():
        for target in targets:
            reverse[target].append(node)
    visited: set[FluentNode] = set()
    order = [each for node in edges for each in _finish_order(node, reverse, visited)]
    visited.clear()
    return [group for node in reversed(order) if (group := _finish_order(node, edges, visited))]


def _finish_order(
    start: FluentNode, edges: Mapping[FluentNode, list[FluentNode]], visited: set[FluentNode]
) -> list[FluentNode]:
    finished = []
    path = [] if start in visited else [(start, iter(edges[start]))]
    visited.add(start)
    while path:
        if (node := next((each for each in path[-1][1] if each not in visited), None)) is None:
            finished.append(path.pop()[0])
        else:
            visited.add(node)
            path.append((node, iter(edges[node])))
    return finished
