"""Fused Numba loops. Each is tested against its plain NumPy definition.

A field is passed as a tuple with one array per channel, each shaped (component, row, column).
The components of x are u, w₀, w₁ and those of y are p₀, p₁, q₀₀, q₁₁, √2·q₀₁; TV has only u and p.
"""
