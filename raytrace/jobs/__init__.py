"""What each command computes. The jobs stand side by side, and `batch/` runs any of them."""
