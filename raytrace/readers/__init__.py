"""Reads data files into plain arrays, from which `media/` builds the kernel's models."""
