"""The Earth, and the density, field and collisions at a point. It owns `Carrier` and `Gaps`."""
