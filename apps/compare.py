"""The live comparison. Serve it with: panel serve apps/compare.py"""

import pdexplore as pdx

pdx.explore().servable(title="pdexplore")
