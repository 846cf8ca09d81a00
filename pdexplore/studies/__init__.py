"""Many runs: comparisons, targets, tuning, sweeps and the paper's experiments."""
