"""The methods of `LiveComparison` that make its views."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from pdexplore.dashboard import page
from pdexplore.dashboard.frames import Frames
from pdexplore.dashboard.views import legend, method, problem, tabs, toolbar
from pdexplore.live.state import State
from pdexplore.plots import kernel
from pdexplore.plots.charts import RATES, STEPS, X_AXES
from pdexplore.plots.style import AXIS_TITLES
from pdexplore.support import checks


class Views:
    _state: State
    _frames: Frames

    def controls(self, label: str | None = None, names: str | Sequence[str] = (), **params: Any) -> pn.Column:
        """Make the sliders of a run.

        Parameters
        ----------
        label : str, optional
            The run. By default the view has a picker, with which the user chooses the run.
        names : str or sequence of str, optional
            The parameters that get sliders, if not all. It needs a `label`.
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        if label is None:
            if names:
                raise ValueError("names needs the label of a run, as in controls('B', 'q').")
            return self._part("controls", method.of_selected, params)
        entries = {entry.label: entry for entry in self._state.method_list.entries if not entry.spare}
        entry, names = entries[checks.choice("label", label, entries)], _listed(names)
        for name in names:
            checks.choice(f"A setting of {label}", name, entry.base.parameters())
        return self._part("controls", lambda ui: method.of_one(ui, entry, names), params)

    def problem_controls(self, names: str | Sequence[str] = (), **params: Any) -> pn.Column:
        """Make the controls of the problem: its weights if it was given, or else the choice of a sample or a file.

        Parameters
        ----------
        names : str or sequence of str, optional
            Show only the sliders of these weights, such as "alpha" and "beta".
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        if names := _listed(names):
            if unknown := set(names) - set(self._state.weights):
                raise ValueError(f"The problem has no slider for {min(unknown)!r}. It has: {[*self._state.weights]}.")
            return self._part("controls", partial(problem.weights, names=names), params)
        return self._part("controls", partial(problem.view, with_files=self._state.offers_all), params)

    def toolbar(self, **params: Any) -> pn.Column:
        """Make the buttons Run, Step and Reset, the progress bar, and the choice of the axes.

        Parameters
        ----------
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        return self._part("toolbar", toolbar.view, params)

    def curves(self, metrics: str | Sequence[str] | None = None, **params: Any) -> pn.Column:
        """Make the legend and the charts of the runs' convergence.

        Parameters
        ----------
        metrics : str or sequence of str, optional
            What to draw, as for `Comparison.plot`. The default is the gap, the distance to the target and the value.
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        known, chosen = [name for name in AXIS_TITLES if name not in X_AXES], list[str]()
        groups, options = {"steps": STEPS, "rates": RATES}, self._state.options
        for name in _listed(metrics or ()):
            chosen += groups.get(checks.choice("metrics", name, [*known, *groups]), (name,))
        if set(chosen) & set(RATES):
            options.ergodic = True  # It is no step of the user's, to be undone.
            self._frames.poll()
        self._state.method_list.exact |= "suboptimality" in chosen
        shown = partial(
            legend.around_curves, metrics=lambda: list(dict.fromkeys(chosen)) or ["gap_db", "target_db", options.value]
        )
        return self._part("curves", shown, params)

    def pictures(self, **params: Any) -> pn.Column:
        """Make the pictures: each run's result beside the data, or its error or its dual variable.

        Parameters
        ----------
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        return self._part("pictures", tabs.VIEWS["pictures"], params)

    def table(self, **params: Any) -> pn.Column:
        """Make the table of when each run reached each level, and where it stands.

        Parameters
        ----------
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        self._state.method_list.exact = True
        return self._part("table", tabs.VIEWS["table"], params)

    def steps(self, **params: Any) -> pn.Column:
        """Make the charts of the step lengths τ, τ⊥, τ̃ and σ.

        Parameters
        ----------
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        return self._part("steps", lambda ui: [legend.legend(ui), *tabs.steps(ui)], params)

    def tabs(self, *tabs_: str | tuple[str, Any], **params: Any) -> pn.Column:
        """Make a set of tabs.

        Parameters
        ----------
        *tabs_ : str or tuple
            Any of "pictures", "table", "steps", "rates", "tuning", "export" and "guide", and your own as
            `(title, content)`. The default is those seven.
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The view.
        """
        for name in tabs_:
            if not isinstance(name, tuple):
                checks.choice("A tab", name, tabs.VIEWS)
        return self._part("tabs", partial(tabs.view, wanted=tabs_ or list(tabs.VIEWS)), params)

    def page(
        self, sidebar: Sequence[Any], main: Sequence[Any], *, title: str = "pdexplore", **params: Any
    ) -> pn.Column:
        """Put the dashboard's frame round any views: a side bar with the title and the presets, and a main area.

        Parameters
        ----------
        sidebar, main : sequence
            The views or other Panel objects in each. A view that is given uncalled, such as `live.controls`, is made
            while the browser loads, so that the first curves come sooner.
        title : str, default "pdexplore"
            The heading of the side bar.
        **params
            Panel's keywords for the layout, such as `width` and `height`.

        Returns
        -------
        panel.Column
            The page.
        """
        header = self._part("header", partial(page.header, title=title), {})
        later = [item for item in (*sidebar, *main) if getattr(item, "__self__", None) is self]
        return page.layout(self._frames, [header, *sidebar], main, later, **params)

    def _part(self, kind: str, build: Callable[[Any], list[Any]], params: dict[str, Any]) -> pn.Column:
        kernel.load_scripts()
        return page.part(self._frames, kind, build, **params)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
