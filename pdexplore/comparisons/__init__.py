"""Many runs on one problem: their target, and finished and live comparisons."""
