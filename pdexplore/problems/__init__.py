"""One short file for each task, which puts terms and operators together."""
