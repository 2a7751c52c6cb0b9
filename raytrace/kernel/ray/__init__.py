"""Where a ray goes: steppers, step control, edges and vacuum.

It owns `Ray`, `Step` and `Ladder`.
"""
