"""A cell as the theory sees it: machines with places, and recipes with routes."""

from collections.abc import Mapping
from dataclasses import dataclass

from controller.shop.work import Work

OUTSIDE = "outside"
EXIT = "exit"


@dataclass(frozen=True)
class Recipe:
    route: Work
    max_jobs: int | None = None


@dataclass(frozen=True)
class Cell:
    name: str
    capacity: Mapping[str, int]
    """The number of places on each machine."""
    recipes: Mapping[str, Recipe]
    max_jobs: int | None = None

    @property
    def is_open_shop(self) -> bool:
        return all(recipe.route.is_open for recipe in self.recipes.values())


def is_reached(max_jobs: int | None, jobs: int) -> bool:
    return max_jobs is not None and jobs >= max_jobs
