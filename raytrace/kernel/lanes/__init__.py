"""Numbers that hold one value for each ray of a packet.

The kernel's formulas are plain Python over these numbers. A formula runs once, while
Numba compiles it, and each operation it performs becomes one vector instruction. So
Python's own `if` and `for` are resolved at compile time, and a choice that depends on
a ray is written with `where`, `if_any` or `while_any`.
"""

from .algebra import Complex, Jet, Scalar, Vec, combine, cross, dot, horner, plain, slope
from .flow import if_any, while_any
from .functions import (
    atan2,
    clip,
    conj,
    exp,
    floor,
    log,
    maximum,
    minimum,
    nearest,
    norm,
    real,
    rough_atan2,
    rough_power,
    sign,
    sincos,
    sqrt,
    square,
    unit,
    where,
)
from .memory import Locals, Record, Table, slot
from .real import LANES, Mask, Real
from .trees import KEEP

__all__ = [
    "KEEP",
    "LANES",
    "Complex",
    "Jet",
    "Locals",
    "Mask",
    "Real",
    "Record",
    "Scalar",
    "Table",
    "Vec",
    "atan2",
    "clip",
    "combine",
    "conj",
    "cross",
    "dot",
    "exp",
    "floor",
    "horner",
    "if_any",
    "log",
    "maximum",
    "minimum",
    "nearest",
    "norm",
    "plain",
    "real",
    "rough_atan2",
    "rough_power",
    "sign",
    "sincos",
    "slope",
    "slot",
    "sqrt",
    "square",
    "unit",
    "where",
    "while_any",
]
