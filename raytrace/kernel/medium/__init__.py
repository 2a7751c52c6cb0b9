"""The Earth, and the density, field and collisions at a point.

It owns `Plane`, `Carrier`, `Gaps` and `Cell`.
"""
