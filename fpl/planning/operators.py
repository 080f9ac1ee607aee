"""Action models, made ready for the planner."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

from fpl.errors import FplError, call_site
from fpl.logic.instructions import Body
from fpl.logic.normalising import normalise
from fpl.logic.queries import Prepared
from fpl.logic.structure import is_pattern, key_of, show, subterms, variables_of
from fpl.logic.terms import Compound, Var
from fpl.planning.candidates import candidate
from fpl.planning.modes import ordered
from fpl.tables.calls import Call, Routine
from fpl.tables.models import ActionModel, Outcome


class LiftedOperator:
    """One outcome of one model. Its `variables` are the call's arguments, its keywords, and then the model's own."""

    def __init__(self, routine: Routine, model: ActionModel, outcome: Outcome) -> None:
        self.routine, self.model, self.site = routine, model, outcome.site
        self.chosen = (*model.parameters, *model.inputs.values())
        self.defaults = {name: name for name in routine.claims} | routine.options
        self.unbound: dict[str, Var] = {}  # The parameters that need candidates, by their names in that relation.
        self.needs = list(outcome.needs)
        self.adds = tuple(map(self._plain, outcome.adds))
        self.deletes = tuple(map(self._plain, outcome.deletes))
        self.generator, bound = ordered(self.needs, self.chosen, self._source, self.site)
        effects = variables_of((self.adds, self.deletes))
        own = [each for each in variables_of(self.needs) if each in bound]
        self.variables = tuple(dict.fromkeys([*self.chosen, *own, *effects]))
        if any(each is ... for each in subterms(self.adds)):
            raise self.no_value(self.adds)

    @cached_property
    def body(self) -> Body:
        return normalise(self.generator, self.site)

    @cached_property
    def every(self) -> Prepared:
        """Gives the variables' values for each instance that applies."""
        return Prepared(self.generator, (), self.variables, self.site, "a model")

    @cached_property
    def one(self) -> Prepared:
        """The same, for one call."""
        return Prepared(self.needs, self.chosen, self.variables[len(self.chosen) :], self.site, "a model")

    def call(self, values: Sequence[Any]) -> Call:
        count = len(self.model.parameters)
        given = zip(self.model.inputs, values[count:], strict=False)
        keywords = {name: value for name, value in given if key_of(value) != key_of(self.defaults[name])}
        call: Call = self.routine(*values[:count], **keywords)
        return call

    def cost(self, call: Call) -> float:
        cost = self.model.cost(call)
        if not (isinstance(cost, int | float) and 0 <= cost < float("inf")):
            raise FplError(f"The cost of {show(call)} is {cost!r}.", self.model.site, "Give a number from 0 up.")
        return cost

    def no_value(self, term: Any) -> FplError:
        remedy = "Bind it in the preconditions. `...` is allowed only after `~`."
        return FplError(f"In the model of {self.routine.name}, part of {show(term)} has no value.", self.site, remedy)

    def _plain(self, fact: Compound) -> Compound:
        """Moves the working out of an effect's arguments to the end of the preconditions."""
        args = [arg if is_pattern(arg) else Var("value") for arg in fact.args]
        self.needs += [new == old for new, old in zip(args, fact.args, strict=True) if new is not old]
        plain: Compound = fact.symbol(*args)
        return plain

    def _source(self, variable: Var) -> Any:
        if variable._name in self.model.inputs:
            return variable == self.defaults[variable._name]
        name = f"{variable._name} of {self.routine.name}"
        self.unbound[name] = variable
        return candidate(name, variable)


def operators_of(actions: Any) -> list[LiftedOperator]:
    listed = [actions] if isinstance(actions, Routine | Call | str) or not isinstance(actions, Iterable) else actions
    operators = []
    for each in listed:
        if not isinstance(each, Routine):
            remedy = "List actions and tables by name, without calling them: actions=[pick, place]."
            raise FplError(f"{show(each)} is not an action or a table.", call_site(), remedy)
        if each.modelled is None:
            remedy = f"Write one under @{each.name}.model."
            raise FplError(f"{each.name} has no model, so the planner cannot use it.", call_site(), remedy)
        operators += _operators(each, each.modelled)
    return list(dict.fromkeys(operators))


@lru_cache(256)
def _operators(routine: Routine, model: ActionModel) -> list[LiftedOperator]:
    return [LiftedOperator(routine, model, outcome) for outcome in model.outcomes if outcome.adds or outcome.deletes]
