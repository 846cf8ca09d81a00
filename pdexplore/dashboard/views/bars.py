"""The strips round the curves: the header, the run controls, the legend, the notes and the tabs."""

from functools import partial
from typing import Any

from pdexplore.comparisons.jobs import described
from pdexplore.comparisons.study import MANY_MINIMISERS
from pdexplore.dashboard import presets
from pdexplore.dashboard.form import Form
from pdexplore.dashboard.markup import Html, swatch, tag
from pdexplore.dashboard.method_entry import MethodEntry
from pdexplore.dashboard.options import Options
from pdexplore.dashboard.state import State
from pdexplore.dashboard.views.curves import Curves
from pdexplore.plots.charts import RATES
from pdexplore.runs.result import Status

# After this long with nothing to draw, the page says what it is waiting for.
_QUIET_SECONDS = 0.5
_ICONS = {"Run": "M3 1.5 11 6 3 10.5z", "Pause": "M2.5 2h2.5v8H2.5zM7 2h2.5v8H7z"}


def header(form: Form, state: State) -> list[Any]:
    if state.settings is None:
        return [tag("h1", "pdexplore")]
    titles = {"": "Presets…"} | {name: preset.title for name, preset in presets.PRESETS.items()}
    return [tag("h1", "pdexplore"), form.select("preset", "", titles, "", partial(presets.apply, state))]


def toolbar(form: Form, state: State) -> list[Any]:
    method_list, options = state.method_list, state.options
    runs = [run for _, run in method_list.runs]
    moving = [run.iterations for run in runs if not run.ended] or [run.iterations for run in runs]
    reached = 0 if state.outdated else min(moving, default=0)
    going = method_list.running and (method_list.unfinished or state.outdated)
    word = "Pause" if going else "Run"
    icon = tag("svg", tag("path", d=_ICONS[word]), viewBox="0 0 12 12", aria_hidden="true")
    hint = None if going or method_list.unfinished else "Go on for as many iterations again"
    return [
        form.button("run", [icon, word], method_list.pause if going else method_list.resume, "primary", title=hint),
        form.button(
            "step", "Step", method_list.step, disabled=not method_list.unfinished, title="Go to the next measurement"
        ),
        form.button("reset", "Reset", method_list.reset, title="Start every run that is not pinned again"),
        tag("progress", value=min(reached, options.iterations), max=options.iterations, aria_label="Progress"),
        tag("output.reached", reached),
        tag("span.limit", "of", form.setting(options, "iterations")),
        tag("span.push"),
        tag("span.row.tight", [form.setting(options, name) for name in ("x", "log_x", "value")]),
    ]


def legend(form: Form, state: State) -> list[Html]:
    return [_chip(form, state, entry) for entry in state.method_list.entries]


def _chip(form: Form, state: State, entry: MethodEntry) -> Html:
    trouble = entry.trouble if entry.enabled else ""
    cautions = entry.cautions(state.built.problem) if state.built and entry.enabled else []
    mark = (
        tag("em.bad", trouble)
        if trouble
        else tag("em.caution", "⚠", aria_label="outside the theory")
        if cautions
        else None
    )
    label = [swatch(entry.color), tag("span.name", entry.label), tag("em", "pinned") if entry.pinned else None, mark]
    why = entry.refusal or " ".join(cautions) or entry.base.summary
    return form.switch(f"{entry.key}:tick", label, entry.enabled, partial(state.method_list.tick, entry), title=why)


def notes(state: State) -> Html:
    """What a reader of the curves should know, the most pressing first."""
    lines = [tag("span.lesson", state.lesson)] if state.lesson else []
    if (experiment := state.method_list.experiment) and not state.outdated:
        for entry, run in state.method_list.runs:
            if why := run.error or run.diverged * Status.DIVERGED.message:
                lines.append(tag("span.bad", f"{entry.label}: {why}"))
        for why in dict.fromkeys(entry.refusal for entry in state.method_list.ticked if entry.refusal):
            labels = ", ".join(entry.label for entry in state.method_list.ticked if entry.refusal == why)
            lines.append(tag("span", f"{labels}: {why}"))
        if experiment.target:
            lines.append(
                tag("span", experiment.target.accuracy, "" if experiment.problem.unique else f" {MANY_MINIMISERS}")
            )
        elif experiment.search_job and (error := experiment.search_job.error):
            lines.append(tag("span.bad", f"There is no target. {described(error)}"))
        elif experiment.search_job:
            lines.append(tag("span", "Until the target is found, the value is measured against the lowest so far."))
    return tag("p", lines)


def tabs(form: Form, state: State) -> Html:
    return form.segments("tab", "", Options.param.tab.titles, state.options.tab, partial(setattr, state.options, "tab"))


def rates(form: Form, state: State, figures: Curves) -> list[Any]:
    experiment = state.method_list.experiment
    hint = "The two quantities that the paper's theorems bound. Ticking restarts the runs."
    if state.options.ergodic:
        figures.draw(state, RATES)
        hint = "The dashed guide is O(1/N), and the dotted one O(1/N²)."
        if experiment and not experiment.measures_rates:
            lack = "has none" if experiment.target else "is yet to come"
            hint = f"They need the saddle point, and the target {lack}."
    kind = "div.row.with-figure" if state.options.ergodic else "div.row"
    return [tag(kind, form.setting(state.options, "ergodic"), tag("span.hint", hint))]


def notice(form: Form, state: State, stalled: float, uploaded: float | None) -> Html | None:
    if state.notice:
        close = form.button("dismiss", "Dismiss", lambda: setattr(state, "notice", ""))
        return tag("p.notice.bad", tag("span", state.notice), close)
    if uploaded is not None:
        return tag("p.notice.working", f"Receiving the file: {uploaded:.0%}")
    if (building := state.pending.get("problem")) and (stalled > _QUIET_SECONDS or not state.built):
        return tag("p.notice.working", f"{building.what}…")
    if stalled > _QUIET_SECONDS:
        return tag(
            "p.notice.working", "Preparing the runs. The first time, the solver is compiled, which takes a while."
        )
    return None
