"""One run: the clock, sampling, metrics, stopping and the background workers."""
