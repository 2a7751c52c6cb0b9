"""Finds the medium that explains some measurements."""
