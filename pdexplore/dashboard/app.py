"""`explore`, and the Panel object that it returns."""

from typing import TYPE_CHECKING, Any, NamedTuple

import panel as pn
from panel.viewable import Viewable

from pdexplore import checks
from pdexplore.dashboard.notebook import kernel_shell, on_rerun
from pdexplore.dashboard.shell import Shell

if TYPE_CHECKING:
    from pdexplore.comparisons.race import Methods
    from pdexplore.comparisons.study import Study
    from pdexplore.methods.base import Method
    from pdexplore.model.problem import Problem

MOST_ITERATIONS = 10_000_000
MOST_EVERY = 1000


class PageArguments(NamedTuple):
    """What a page opens on. With no problem or study, that is the samples."""

    problem: "Problem | Study | None" = None
    methods: "dict[str, Method] | None" = None
    iterations: int = 2000
    every: int = 10


class Dashboard(Viewable):
    """Each display of it, in a notebook or to a visitor, gets a page with a state of its own."""

    def __init__(self, arguments: PageArguments) -> None:
        super().__init__(sizing_mode="stretch_width", margin=0)
        self._arguments = arguments
        self._shells: dict[str, Shell] = {}

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        shell = Shell(self._arguments, whole_page=comm is None and doc.session_context is not None)
        model = shell._get_model(doc, root, parent, comm)
        reference = (root or model).ref["id"]
        self._shells[reference], self._models[reference] = shell, (model, parent)
        if comm is not None:
            on_rerun(shell.close)
        return model

    def _cleanup(self, root: Any = None) -> None:
        """Panel calls this when a session ends."""
        if root is not None and (shell := self._shells.pop(root.ref["id"], None)):
            shell.close()
            shell._cleanup(root)
            del self._models[root.ref["id"]]
        super()._cleanup(root)


def explore(
    problem: "Problem | Study | None" = None, methods: "Methods" = None, *, iterations: int = 2000, every: int = 10
) -> Viewable:
    """The live dashboard, as a Panel object: show it in a notebook, or call its `show` or `servable`.

    `problem` is any problem, or a comparison whose runs are to be continued; by default the page offers its
    samples and takes uploads. `methods` is a list or a dict by label, and may hold your own step rules.
    The runs go to `iterations`, and are measured `every` so many.
    """
    checks.number("iterations", checks.count("iterations", iterations), at_most=MOST_ITERATIONS)
    checks.number("every", checks.count("every", every), at_most=MOST_EVERY)
    named = None if problem is None and methods is None else _checked(problem, methods)
    if kernel_shell() and not (pn.state.curdoc and pn.state.curdoc.session_context):
        # Every time, since running a cell again clears the output that holds Panel's scripts.
        pn.extension(inline=True)
    return Dashboard(PageArguments(problem, named, int(iterations), int(every)))


def _checked(given: Any, methods: Any) -> "dict[str, Method] | None":
    # The solver is slow to import, and the default page is painted without waiting for it.
    from pdexplore.catalogue.demos import demo
    from pdexplore.comparisons.race import labelled
    from pdexplore.comparisons.study import Study

    problem = demo() if given is None else given.problem if isinstance(given, Study) else given
    named = labelled(problem, methods)
    return None if methods is None else named
