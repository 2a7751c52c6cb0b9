"""Which rays reach a receiver, and what its antenna makes of them."""
