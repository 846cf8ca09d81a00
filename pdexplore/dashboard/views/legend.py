"""What stands round the curves: the legend, the notes, and the notice of what the page is waiting for."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.study import MANY_MINIMISERS, bound_notes
from pdexplore.dashboard.markup import Html, tag
from pdexplore.dashboard.views.curves import Curves
from pdexplore.dashboard.widgets import Widgets, row, shown_if
from pdexplore.io.studies.method_records import is_built_in
from pdexplore.live import presets
from pdexplore.live.method_entry import MethodEntry
from pdexplore.live.state import State
from pdexplore.methods.algorithm import Algorithm
from pdexplore.plots.charts import STEPS
from pdexplore.runs.metrics import Sample, work_notes
from pdexplore.runs.result import Status

# After this long with nothing to draw, the page says what it is waiting for.
_QUIET_SECONDS = 0.5


def around_curves(ui: Widgets, metrics: Callable[[], Sequence[str]]) -> list[Any]:
    state = ui.state
    notes = ui.text(lambda: _notes(state, metrics()), "text notes")
    return [legend(ui), ui.figures(partial(Curves, state, metrics)), notes, _notice(ui)]


def colors(entries: Sequence[MethodEntry]) -> dict[str, str]:
    """For the swatches of a group of ticks or buttons, whose labels can only be text."""
    return {f"--color{k}": entry.color for k, entry in enumerate(entries, start=1)}


def legend(ui: Widgets) -> Any:
    state, method_list = ui.state, ui.state.method_list
    unfolded = [False]

    def entries() -> list[MethodEntry]:
        return [entry for entry in method_list.entries if state.offers_all or not entry.spare]

    def foldable() -> list[MethodEntry]:
        """The methods from outside the paper's family wait behind a button, until they are first ticked."""
        return [
            entry
            for entry in entries()
            if entry.spare and isinstance(entry.base, Algorithm) and is_built_in(entry.base)
        ]

    def fold() -> None:
        unfolded[0] = not unfolded[0]

    def marks() -> dict[str, str]:
        styles = colors(entries())
        for k, entry in enumerate(entries(), start=1):
            trouble = entry.trouble if entry.enabled else ""
            cautions = entry.cautions(state.built.problem) if state.built and entry.enabled else []
            words = " ".join(["pinned"] * entry.pinned + [trouble or "⚠" * bool(cautions)]).strip()
            styles[f"--mark{k}"] = f'"{words}"' if words else "none"
            styles[f"--ink{k}"] = "#b3261e" if trouble else "#8a5a00" if cautions else "#59636f"
            styles[f"--shown{k}"] = "none" if entry in foldable() and not unfolded[0] else "flex"
            ui.hints[entry.label] = entry.refusal or " ".join(cautions) or entry.base.summary
        return styles

    def tick(keys: list[str]) -> None:
        for entry in entries():
            if entry.enabled != (entry.key in keys):
                method_list.tick(entry, entry.key in keys)

    ui = ui.when(lambda: (state.version, unfolded[0], [entry.trouble for entry in method_list.entries]))
    ticks = ui.make(
        *(pn.widgets.CheckBoxGroup, "ticks swatches legend", "methods", tick),
        options=lambda: {entry.label: entry.key for entry in entries()},
        value=lambda: [entry.key for entry in method_list.ticked],
        styles=marks,
        aria="Methods to run",
        sizing_mode="stretch_width",
    )
    more = ui.button(
        *("more", lambda: "Fewer methods" if unfolded[0] else "More methods", fold),
        style="button quiet",
        styles=lambda: shown_if(foldable()),
    )
    return row(ticks, more, styles={"flex-wrap": "nowrap"})


def _notes(state: State, metrics: Sequence[str]) -> Html:
    """What a reader of the curves should know, the most pressing first."""
    lines = [tag("span.lesson", lesson)] if (lesson := presets.lesson(state)) else []
    if (experiment := state.method_list.experiment) and not state.outdated:
        for entry, run in state.method_list.runs:
            if why := run.error or run.diverged * Status.DIVERGED.message:
                lines.append(tag("span.bad", f"{entry.label}: {why}"))
        for why in dict.fromkeys(entry.refusal for entry in state.method_list.ticked if entry.refusal):
            labels = ", ".join(entry.label for entry in state.method_list.ticked if entry.refusal == why)
            lines.append(tag("span", f"{labels}: {why}"))
        ends = {entry.label: Sample(*run.table[-1]) for entry, run in state.method_list.runs if len(run.table)}
        notes = work_notes(ends, state.options.x) + bound_notes(state.options.bound, list(ends.values()))
        if "psnr" in metrics and experiment.problem.truth is None:
            notes.append("There is no PSNR, since the truth is not known.")
        lines += [tag("span", note) for note in notes]
        if set(metrics) <= {"gap", "gap_db", "psnr", *STEPS}:  # These owe nothing to the target.
            return tag("p.hint", lines)
        if experiment.target:
            many = "" if experiment.problem.unique else f" {MANY_MINIMISERS}"
            lines.append(tag("span", experiment.target.accuracy, many))
        elif experiment.search.job and (error := experiment.search.job.error):
            lines.append(tag("span.bad", f"There is no target. {described(error)}"))
        elif experiment.search.job:
            lines.append(
                tag("span", "The target is being refined. Each distance is drawn only as far as it is accurate.")
            )
    return tag("p.hint", lines)


def _notice(ui: Widgets) -> Any:
    state = ui.state

    def message() -> Html | None:
        if state.notice:
            return tag("p.bad", state.notice, role="status")
        if slow := [job.what for job in state.pending.values() if job.seconds > _QUIET_SECONDS]:
            return tag("p.working", f"{slow[0]}…", role="status")
        if state.stalled_seconds > _QUIET_SECONDS:
            return tag("p.working", "Preparing the runs. The first time, the solver is compiled, which takes a while.")
        return None

    dismiss = ui.button(
        "dismiss", "Dismiss", partial(setattr, state, "notice", ""), styles=lambda: shown_if(state.notice)
    )
    box = row(ui.text(message, sizing_mode=None), dismiss, style="notice", sizing_mode=None)
    return ui.bind(box, styles=lambda: shown_if(message()))
