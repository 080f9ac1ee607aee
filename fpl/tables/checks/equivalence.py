"""Tells which states will behave alike, so that only one of them need be explored."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from fpl.logic.rules import RowLayout
from fpl.logic.structure import key_of
from fpl.logic.values import Wrapped, outward
from fpl.tables.calls import running
from fpl.tables.checks.ordering import FactOrder
from fpl.tables.checks.states import State

_Form = tuple[int, tuple[str, ...]]  # The number of something with its interchangeable names left out, and those names.


class _Facts(NamedTuple):
    """The facts of one relation: all that have no interchangeable name in them, and each that has."""

    table: object
    nameless: frozenset[int]
    named: list[_Form]


Survey = dict[RowLayout, _Facts]


class Equivalence:
    """States are alike if they have the same facts, in the same order where that matters, and the same calls.

    The names in each group of `alike` may be swapped for one another, everywhere at once.
    """

    def __init__(self, ordering: FactOrder, alike: Iterable[Collection[str]]) -> None:
        self._ordering = ordering
        self._blanks = {name: blank for group in alike for blank in [object()] for name in group}
        self._forms: dict[Hashable, _Form] = {}
        self._patterns: dict[Hashable, int] = {}
        self._numbers: dict[Hashable, int] = {}

    def survey(self, state: State, earlier: Survey) -> Survey:
        """Its facts. A fork shares the tables that have not changed since an earlier survey, which spares the work."""
        survey = {}
        for layout, table in state.memory.tables.items():
            if (known := earlier.get(layout)) and known.table is table:
                survey[layout] = known
            elif table.by_key and layout is not running.layout:  # The calls say what is running.
                rows = tuple(table.by_key.values())
                forms = [self._form((layout, each)) for each in (*rows, *self._ordering.orders(layout, rows))]
                nameless = frozenset([number for number, names in forms if not names])
                survey[layout] = _Facts(table, nameless, [form for form in forms if form[1]])
        return survey

    def number(self, state: State, survey: Survey) -> int:
        """The same for states that are alike."""
        named = [self._form(state.key()), *(form for facts in survey.values() for form in facts.named)]
        roles: dict[str, list[tuple[int, int]]] = {}
        for number, names in named:
            for place, name in enumerate(names):
                roles.setdefault(name, []).append((number, place))
        rank = {name: n for n, name in enumerate(sorted(roles, key=lambda name: sorted(roles[name])))}.__getitem__
        renamed = tuple(sorted([(number, *map(rank, names)) for number, names in named]))
        key = frozenset([facts.nameless for facts in survey.values()]), renamed
        return self._numbers.setdefault(key, len(self._numbers))

    def _form(self, item: Hashable) -> _Form:
        if (form := self._forms.get(item)) is None:
            tokens, blanks = [*_tokens([item])] if self._blanks else [item], self._blanks
            names = tuple([each for each in tokens if type(each) is str and each in blanks])
            pattern = tuple([blanks.get(each, each) if type(each) is str else each for each in tokens])
            form = self._forms[item] = self._patterns.setdefault(pattern, len(self._patterns)), names
        return form


def _tokens(parts: Sequence[Any]) -> Iterator[Hashable]:
    yield len(parts)
    for each in parts:
        if type(each) is tuple or isinstance(each, Wrapped):
            yield tuple
            yield from _tokens(each if type(each) is tuple else key_of(outward(each)))  # type: ignore[arg-type]
        else:
            yield each
