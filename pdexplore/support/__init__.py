"""Helpers that know no problem: checks, threads, memory, files and the cache of kernels."""
