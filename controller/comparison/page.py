"""A comparison as one self-contained page."""

from collections.abc import Iterable
from html import escape

from controller.comparison import plots
from controller.comparison.figures import HEADINGS, row, sentence_case
from controller.comparison.findings import caveats, findings, method
from controller.comparison.intervals import Interval
from controller.comparison.study import Comparison
from controller.comparison.supply import SPREAD
from controller.comparison.trial import Kind, Trial
from controller.web.document import standalone
from controller.wording import counted

_STYLE = """
.lead { font-size: 1.25rem; font-weight: 600; }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 32rem), 1fr)); gap: .75rem; }
td { white-space: nowrap; }
.scrolls + p { margin-top: .5rem; }
"""

_MODEL = (
    f"These figures are simulated. Each time varies by up to {SPREAD:.0%} around the cell file's mean. Jobs always wait"
    " outside, in the mix of the recipes' shares, and enter in turn. Every policy gets the same jobs and times."
    " Nothing breaks down, and moves do not compete for a robot unless the cell file lists it as a machine."
)


def page(comparison: Comparison) -> str:
    title = f"Policies compared: {comparison.file.cell.name}"
    trials = list(comparison.trials.values())
    winner, *details = findings(comparison)
    result = _paragraphs([winner], "lead") + _paragraphs(details) + _paragraphs(caveats(comparison), "quiet")
    figures = [_output(trials), _waiting(trials), _jams(trials), _tuning(comparison)]
    body = (
        f'<header class="bar"><h1>{escape(title)}</h1></header><main class="report">'
        + _panel("Result", result)
        + _figure("Figures", _table(trials), method(comparison))
        + f'<div class="plots">{"".join(figures)}</div>'
        + _panel("The model", _paragraphs([_MODEL]))
        + "</main>"
    )
    return standalone(title, body, style=_STYLE + plots.STYLE)


def _output(trials: list[Trial]) -> str:
    rows = [_bar(trial, trial.jobs_per_hour, trial.rates) for trial in trials]
    caption = "The bar is the mean, the whisker its 95% interval, and each dot one run."
    return _figure("Output", plots.bars(rows, "Jobs per hour"), caption)


def _waiting(trials: list[Trial]) -> str:
    rows = [
        _bar(trial, trial.waiting_s, trial.waits or [], "jammed" if trial.jams else "too few jobs finished")
        for trial in trials
    ]
    caption = "Time inside the cell, neither moving nor being worked on. A job limit shifts waiting to outside."
    return _figure("Waiting", plots.bars(rows, "Seconds per job"), caption)


def _jams(trials: list[Trial]) -> str:
    rows = []
    for trial in trials:
        jams_s = [outcome.jam_s for outcome in trial.outcomes if outcome.jam_s is not None]
        rows.append(_bar(trial, trial.first_jam_s, jams_s, f"no jam in {counted(len(trial.outcomes), 'run')}"))
    caption = "The bar is the median, and each dot a run that jammed. An arrow means that the runs give no upper bound."
    return _figure("Time to the first jam", plots.bars(rows, "Seconds from the empty cell"), caption)


def _tuning(comparison: Comparison) -> str:
    tried, chosen = comparison.tuning
    plot = plots.curve({limit: t.jobs_per_hour for limit, t in tried.items()}, chosen, "max_jobs", "Jobs per hour")
    caption = (
        f"From other seeds than the rest of this page. Cellgate never held more than {counted(max(tried), 'job')}."
    )
    if chosen:
        caption += " The ringed limit is the lowest that did about as well as any. It was then measured afresh."
    return _figure("Cellgate under a job limit", plot, caption)


def _bar(trial: Trial, interval: Interval | None, runs: list[float], otherwise: str = "") -> plots.Bar:
    return plots.Bar(sentence_case(trial.name), interval, runs, trial.kind in (Kind.CELLGATE, Kind.TUNED), otherwise)


def _table(trials: list[Trial]) -> str:
    head = "".join(f"<th>{escape(heading)}</th>" for heading in HEADINGS)
    rows = ("".join(f"<td>{escape(text)}</td>" for text in row(trial)) for trial in trials)
    return (
        f"<table><thead><tr>{head}</tr></thead><tbody>{''.join(f'<tr>{cells}</tr>' for cells in rows)}</tbody></table>"
    )


def _figure(heading: str, html: str, caption: str) -> str:
    return _panel(heading, f'<div class="scrolls">{html}</div>{_paragraphs([caption], "quiet")}')


def _panel(heading: str, html: str) -> str:
    return f'<section class="panel"><h2>{heading}</h2>{html}</section>'


def _paragraphs(sentences: Iterable[str], style: str = "") -> str:
    return "".join(f'<p class="{style}">{escape(sentence)}</p>' for sentence in sentences)
