"""Where a ray goes: its equations, step control, edges and vacuum.

It owns `Ray`, `Step` and `DescentTable`.
"""
