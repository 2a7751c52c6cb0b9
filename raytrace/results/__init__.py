"""Results: what their columns are, and how they are stored, read and printed."""
