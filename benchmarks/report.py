"""Prints each figure beside its target."""

import statistics
from collections.abc import Sequence


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def figure(what: str, value: str, target: str = "", is_met: bool = True) -> None:
    print(f"{what}: {value}" + (f"  [target {target}: {'met' if is_met else 'MISSED'}]" if target else ""), flush=True)


def ratio(what: str, ours: float, theirs: float, unit: str, *, most: float = 0, least: float = 0) -> None:
    value = f"{ours:,.2f} against {theirs:,.2f} {unit}, {ours / theirs:,.2f}x"
    if most:
        figure(what, value, f"at most {most:g}x", ours <= most * theirs)
    elif least:
        figure(what, value, f"at least {least:,g}x", ours >= least * theirs)
    else:
        figure(what, value)


def percentile(samples: Sequence[float], percent: int) -> float:
    return statistics.quantiles(samples, n=100, method="inclusive")[percent - 1]
