"""The Earth, and the density, field and collisions at a point.

It owns `Carrier`, `Gaps` and `Cell`.
"""
