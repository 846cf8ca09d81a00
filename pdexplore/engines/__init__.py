"""The primal-dual steps, in NumPy and in fused kernels."""
