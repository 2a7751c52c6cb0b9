"""Finds the rays that reach a receiver. docs/homing.md explains the method.

Start with `search.py`, which names the steps. `shots.py` defines the words that all files use.
"""
