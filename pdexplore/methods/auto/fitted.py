"""Auto's constants. They set only its speed, since every choice of steps meets the step condition.

They were fitted to problems that are not in the benchmark. `benchmarks/fit_auto.py` fits them again.
A travel is a first guess of how far a block has to go, and the other words are those of `Partition`.
"""

RHO = 1.9
#: The weight of the latest epoch in the estimate of how far each block has to go.
NEWS = 0.4
#: A dual that wanders among many optima would shorten the primal step for ever, and the gap would stall. So τ has a
#: floor: this share of its first value, or under strong convexity `DAMPING`/(γ̄i).
FALL, DAMPING = 1 / 15, 4.0
AVERAGING = 16.0
#: The travel of a dual that stands still, against that of the others.
IDLE = 0.05

# G on pixels. u travels by a share of α, and w by a share of that.
PIXELS_U, PIXELS_W = 0.8, 0.05
PIXELS_U_LEANING, PIXELS_W_LEANING = 0.4, 2.4
HOLES_U, HOLES_W = 0.7, 2.0
HOLES_U_LEANING, HOLES_W_LEANING = 0.8, 2.0
#: The most that q travels, against p.
Q = 4.0

# G in frequencies.
SPECTRAL_W = 0.2
SPECTRAL_SLOPE_LEANING, SPECTRAL_W_LEANING = 2.5, 1.5
#: Where a block acts on u itself, as bounds do.
MIXED_SLOPE_LEANING, MIXED_U_LEANING = 0.7, 1.2
MIXED_U_FALL, MIXED_AVERAGING = 1 / 300, 32.0

# A dualised data term. The first two are steps: r's against the fidelity's curvature, and p's against α over u's size.
PROBED_R, PROBED_P = 0.2, 4.0
PROBED_BOUNDS, PROBED_W = 0.3, 0.3
PROBED_SLOPE_LEANING, PROBED_DATA_LEANING, PROBED_U_LEANING, PROBED_W_LEANING = 0.55, 1.3, 0.4, 0.9
PROBED_SLOPE_FALL, PROBED_DATA_FALL, PROBED_U_FALL = 1 / 5, 1 / 300, 1 / 1000
PROBED_AVERAGING = 64.0

# The user's own G and F.
STACKED_LEANING, STACKED_FALL, STACKED_AVERAGING = 0.8, 1e-3, 32.0
