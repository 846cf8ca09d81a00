"""The names that an extension may not take.

These lists never grow. An extension may have used a name before pdexplore did, and then it keeps it.
"""

#: Tasks, terms and methods.
ENTRIES = frozenset(
    (
        *("denoising", "deblurring", "inpainting", "mri", "ct", "super-resolution", "lasso", "salt-and-pepper"),
        *("poisson-deblurring", "TV", "TGV", "HuberTV", "L2", "L1", "Poisson", "PDHGM", "PrimalDualPenalty"),
        *("DualPenalty", "Relaxed", "Adaptive", "ChenLanOuyang", "Auto", "AcceleratedPDHGM"),
    )
)
#: The options of every task, and what the commands and the page's links use for other things.
SHARED_OPTIONS = frozenset(
    (
        *("task", "data", "sample", "regulariser", "size", "fidelity", "noise", "outliers", "peak", "bounds"),
        *("spacing", "channel_axis", "data_range", "color", "float32", "degrade", "truth", "fit", "across", "down"),
        *("deep", "stack", "variable", "max_megabytes", "output", "method", "methods", "tol", "iterations", "every"),
        *("force", "workers", "scheduler", "target", "grid", "gap_db", "target_db", "value_db", "history", "cost"),
        *("parameter", "trials", "seed", "within_theory", "help", "apply", "ergodic", "x", "log_x", "value", "tab"),
        *("show", "dtype", "file", "options"),
    )
)
#: Those of one task or term. An extension's option may have such a name, if one flag can serve both.
OWN_OPTIONS = frozenset(
    (
        *("alpha", "beta", "isotropic", "epsilon", "weights", "background", "kernel", "boundary", "blur", "angle"),
        *("taps", "fraction", "mask", "invert_mask", "coils", "coil_source", "coil_maps", "angles", "views", "center"),
        *("slice", "arc", "angle_list", "transposed", "magnification", "standardize", "intercept", "response"),
        *("columns", "missing", "sheet", "decimal", "encoding"),
    )
)
