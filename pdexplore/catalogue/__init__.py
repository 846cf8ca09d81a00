"""Each task and each option, declared once. Flags, controls, links and scripts all follow from here.

The declarations import neither NumPy nor the solver, so that --help answers at once. They reach both through the
lazy `pdexplore` package, when they are called.
"""
