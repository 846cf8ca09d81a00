# The public interface. Each name is a promise for every later release.
from .comparison import compare as compare
from .io.arrays import read_array as read_array
from .io.images import read_image as read_image
from .io.tables import read_table as read_table
from .io.write import write_image as write_image
from .methods.accelerated import AcceleratedPDHGM as AcceleratedPDHGM
from .methods.adaptive import Adaptive as Adaptive
from .methods.auto import Auto as Auto
from .methods.chen_lan_ouyang import ChenLanOuyang as ChenLanOuyang
from .methods.dual_penalty import DualPenalty as DualPenalty
from .methods.parameters import parameter as parameter
from .methods.pdhgm import PDHGM as PDHGM
from .methods.primal_dual_penalty import PrimalDualPenalty as PrimalDualPenalty
from .methods.relaxed import Relaxed as Relaxed
from .methods.step_rule import StepRule as StepRule
from .problems.blurs import disk_kernel as disk_kernel
from .problems.blurs import gaussian_kernel as gaussian_kernel
from .problems.blurs import motion_kernel as motion_kernel
from .problems.custom import custom as custom
from .problems.deblurring import deblurring as deblurring
from .problems.denoising import denoising as denoising
from .problems.engine import Steps as Steps
from .problems.inpainting import inpainting as inpainting
from .problems.inverse import inverse as inverse
from .problems.lasso import lasso as lasso
from .problems.mri import mri as mri
from .problems.regularisers import TGV as TGV
from .problems.regularisers import TV as TV
from .runs.solve import resume as resume
from .runs.solve import solve as solve
from .runs.solve import stream as stream
from .studies.demos import demo as demo
from .studies.samples import sample_image as sample_image
from .studies.sweeps import sweep as sweep
from .studies.tuning import tune as tune

__version__: str
