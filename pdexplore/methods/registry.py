"""The built-in methods, under the names that saved studies, links and the command line use."""

from pdexplore.methods.accelerated import AcceleratedPDHGM
from pdexplore.methods.adaptive import Adaptive
from pdexplore.methods.admm import ADMM
from pdexplore.methods.auto import Auto
from pdexplore.methods.base import Method
from pdexplore.methods.chen_lan_ouyang import ChenLanOuyang
from pdexplore.methods.condat_vu import CondatVu
from pdexplore.methods.dual_penalty import DualPenalty
from pdexplore.methods.fista import FISTA
from pdexplore.methods.halpern import Halpern
from pdexplore.methods.pdhgm import PDHGM
from pdexplore.methods.primal_dual_penalty import PrimalDualPenalty
from pdexplore.methods.relaxed import Relaxed
from pdexplore.methods.spdhg import SPDHG

#: What a saved study means by a name, whatever has been registered since.
BUILT_IN: dict[str, type[Method]] = {
    method.__name__: method
    for method in (
        PDHGM,
        PrimalDualPenalty,
        DualPenalty,
        Relaxed,
        Adaptive,
        ChenLanOuyang,
        Auto,
        AcceleratedPDHGM,
        ADMM,
        FISTA,
        CondatVu,
        SPDHG,
        Halpern,
    )
}
#: With those that `register` has added, or put in the place of one of ours.
METHODS = dict(BUILT_IN)

#: The six that the paper compares.
PAPER_METHODS = (PDHGM, PrimalDualPenalty, DualPenalty, Relaxed, Adaptive, ChenLanOuyang)
