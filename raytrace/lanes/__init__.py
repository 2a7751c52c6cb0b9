"""A small language of vector arithmetic, and its compiler. It knows no physics.

A formula is plain Python. Called with floats or NumPy arrays, it computes at once. Called with
`Real` numbers, which hold one value in each lane of a vector register, each operation writes one
vector instruction instead. So Python's own `if` and `for` are settled while compiling, and a
choice that differs between lanes is written with `where`, `if_any` or `while_any`.

Formulas take their numbers from `algebra` and `real`, their functions from `functions`, their
branches and loops from `flow`, their tables from `lookup`, and their state from `records`.
"""
