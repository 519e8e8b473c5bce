"""Failures that a person can act on. The command line prints their message; any other exception is a bug of ours."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from controller.wording import listed


class CellgateError(Exception):
    """Something outside the user's input went wrong: a locked directory, a damaged database. Exit status 4."""


class InputError(CellgateError):
    """A file, an argument or a correction is wrong. Exit status 2. Lists every mistake, not just the first."""

    def __init__(self, summary: str, mistakes: Iterable[str] = ()) -> None:
        self.summary = summary
        self.mistakes = list(mistakes)
        super().__init__("\n  ".join([summary, *self.mistakes]))


def unknown(kind: str, name: str, known: Collection[str]) -> str:
    """`unknown machine "mil" (did you mean "mill"?)`, or the choices when none is near."""
    folded = name[:200].casefold()
    candidates = known if len(known) < 2000 else [other for other in known if other[:2].casefold() == folded[:2]][:2000]
    by_folded = {other.casefold(): other for other in candidates}
    near = [f'"{by_folded[match]}"' for match in get_close_matches(folded, by_folded, n=3)]
    choices = f"; expected {listed(known, 'or', most=12)}" if known else ""
    return f'unknown {kind} "{name[:200]}"' + (f" (did you mean {listed(near, 'or')}?)" if near else choices)
