"""What a decorated function is called and what it takes, and the one spelling of each call of it."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from fpl.errors import FplError, Site, call_site, suggest


class Signature:
    """A name and parameters. Those not given are read from the function, if there is one."""

    any_keywords = False  # Whether a call may give keywords that are not among its own.

    def __init__(
        self, source: Callable[..., Any] | str, parameters: Sequence[str] | None, keywords: Sequence[str] | None
    ) -> None:
        self.site: Site | None = None
        self.parameters = tuple(parameters or ())
        self.keywords = tuple(keywords or ())
        self._arity = None if parameters is None else len(parameters)
        self._defaults: dict[str, Any] = {}
        if isinstance(source, str):
            self.name, self.qualname, self.module = source, source, ""
        else:
            self._describe(source, parameters is None, keywords is None)

    def _describe(self, source: Callable[..., Any], parameters: bool, keywords: bool) -> None:
        self.name = self.__name__ = getattr(source, "__name__", type(source).__name__)
        self.qualname = getattr(source, "__qualname__", self.name)
        self.module = getattr(source, "__module__", None) or ""
        self.__doc__ = source.__doc__
        if code := getattr(inspect.unwrap(source), "__code__", None):
            self.site = Site(code.co_filename, code.co_firstlineno)
        try:
            self.__signature__ = inspect.signature(source)
        except ValueError:  # Many built-in functions have none.
            return
        every = self.__signature__.parameters.values()
        if keywords:
            self.keywords = tuple(each.name for each in every if each.kind is each.KEYWORD_ONLY)
        if parameters:
            positional = [each for each in every if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
            self.parameters = tuple(each.name for each in positional)
            self._defaults = {each.name: each.default for each in positional if each.default is not each.empty}
            self._arity = None if any(each.kind is each.VAR_POSITIONAL for each in every) else len(positional)

    def arranged(self, args: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[tuple[str, ...], tuple[Any, ...]]:
        """The keywords that remain, and all the arguments, in an order that does not depend on how they were spelt."""
        given = self._defaults | keywords
        rest = self.parameters[len(args) :]
        named = tuple(sorted(keywords.keys() - rest))
        for name in named:
            if name in self.parameters:
                raise FplError(f"{self.name} was given {name} twice.", call_site())
            if not self.any_keywords and name not in self.keywords:
                known = suggest(name, self.parameters + self.keywords)
                raise FplError(f"{self.name} has no argument named {name}.", call_site(), known)
        if any(name not in given for name in rest) or (self._arity is not None and len(args) > self._arity):
            raise self._miscount(len(args) + len(keywords) - len(named))
        return named, (*args, *(given[name] for name in rest + named))

    def _miscount(self, given: int) -> FplError:
        count = len(self.parameters)
        takes = f"{self.name}({', '.join(self.parameters)}) takes {count} argument{'s' * (count != 1)}"
        return FplError(f"{takes}, but was given {given}.", call_site())
