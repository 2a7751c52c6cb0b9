"""What is kept of a ray. It owns `Totals`, `Sampling` and `Outcome`."""
