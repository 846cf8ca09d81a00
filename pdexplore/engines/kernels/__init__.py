"""Fused Numba loops, for pictures and volumes alike. Each is tested against its plain NumPy definition.

A plane is one step along the first axis, laid out flat: a row of a picture, or a slice of a volume.
A loop works on a row, which is a stretch of one plane. x holds u, and for TGV the vector w. y holds the vector p,
and for TGV the symmetric matrix q: its diagonal, and then each entry above that times √2.
"""
