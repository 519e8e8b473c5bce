"""Turns a recipe's `visit` or `route` into work."""

from collections.abc import Collection

from controller.cellfile import limits
from controller.cellfile.mistakes import Key, Mistakes
from controller.cellfile.tables import RecipeTable
from controller.cellfile.text import normal
from controller.shop.work import NOTHING, Work, any_order, one_of, sequence, step

_GROUPS = {"one_of": one_of, "any_order": any_order}


class RouteReader:
    """Reads one recipe. A part with a mistake is noted and read as no work, so that the rest is still checked."""

    def __init__(self, machines: Collection[str], mistakes: Mistakes) -> None:
        self._machines, self._mistakes = machines, mistakes
        self._steps = 0

    def read(self, key: Key, recipe: RecipeTable) -> Work:
        if (recipe.visit is None) == (recipe.route is None):
            found = "neither" if recipe.visit is None else "both"
            self._mistakes.add(key, f"expected either visit or route, found {found}")
            return NOTHING
        if recipe.route is None:
            work = any_order(self._parts((*key, "visit"), recipe.visit, 1))
        else:
            work = self._part((*key, "route"), recipe.route, 0)
        if self._steps > limits.ROUTE_STEPS:
            self._mistakes.add(key, f"the route is over the limit of {limits.ROUTE_STEPS:,} steps")
        return work

    def _part(self, key: Key, raw: object, depth: int) -> Work:
        if depth > limits.ROUTE_NESTING:
            self._mistakes.add(key[:3], f"the route is nested deeper than the limit of {limits.ROUTE_NESTING}")
        elif isinstance(raw, str):
            self._steps += 1
            if (machine := normal(raw)) in self._machines:
                return step(machine)
            self._mistakes.unknown(key, "machine", raw, self._machines)
        elif isinstance(raw, list):
            return sequence(self._parts(key, raw, depth + 1))
        elif isinstance(raw, dict) and len(raw) == 1:
            [(group, parts)] = raw.items()
            if group in _GROUPS:
                return _GROUPS[group](self._parts((*key, group), parts, depth + 1))
            self._mistakes.unknown((*key, group), "key", group, _GROUPS)
        else:
            self._mistakes.expected(key, "a machine, a list, { one_of = [...] } or { any_order = [...] }", raw)
        return NOTHING

    def _parts(self, key: Key, raw: object, depth: int) -> list[Work]:
        if not isinstance(raw, list) or not raw:
            self._mistakes.expected(key, "a list of at least one step", raw)
            return []
        return [self._part((*key, i), part, depth) for i, part in enumerate(raw) if self._steps <= limits.ROUTE_STEPS]
