"""A small language of vector arithmetic, and its compiler. It knows no physics.

A formula is plain Python. Called with floats or NumPy arrays, it computes at once. Called with
`Real` numbers, which hold one value in each lane of a vector register, each operation writes one
vector instruction instead. So Python's own `if` and `for` are settled while compiling, and a
choice that differs between lanes is written with `where`, `if_any` or `while_any`.
"""

from .abreast import abreast
from .algebra import Complex, Jet, Scalar, Vec, combine, cross, dot, horner, plain, slope
from .flow import Locals, if_any, repeat, where_any, while_any
from .functions import (
    atan2,
    clip,
    coarse_atan2,
    coarse_power,
    conj,
    exp,
    float32_phasor,
    floor,
    imag,
    log,
    maximum,
    minimum,
    nearest,
    norm,
    phasor,
    real,
    sign,
    sincos,
    sqrt,
    square,
    unit,
    where,
)
from .lookup import each_run, put, put_run, reduce_runs, take, take_run
from .options import SINGLE, VANISHING
from .real import LANE, LANES, NO, TINIEST, TINY, TINY32, YES, Mask, Real
from .records import Record, Writes, array, linked, slot, table
from .singles import float32
from .stage import subroutine
from .trees import KEEP

__all__ = [
    "KEEP",
    "LANE",
    "LANES",
    "NO",
    "SINGLE",
    "TINIEST",
    "TINY",
    "TINY32",
    "VANISHING",
    "YES",
    "Complex",
    "Jet",
    "Locals",
    "Mask",
    "Real",
    "Record",
    "Scalar",
    "Vec",
    "Writes",
    "abreast",
    "array",
    "atan2",
    "clip",
    "coarse_atan2",
    "coarse_power",
    "combine",
    "conj",
    "cross",
    "dot",
    "each_run",
    "exp",
    "float32",
    "float32_phasor",
    "floor",
    "horner",
    "if_any",
    "imag",
    "linked",
    "log",
    "maximum",
    "minimum",
    "nearest",
    "norm",
    "phasor",
    "plain",
    "put",
    "put_run",
    "real",
    "reduce_runs",
    "repeat",
    "sign",
    "sincos",
    "slope",
    "slot",
    "sqrt",
    "square",
    "subroutine",
    "table",
    "take",
    "take_run",
    "unit",
    "where", "where_any",
    "while_any",
]  # fmt: skip
