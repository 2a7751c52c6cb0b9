"""The state of a packet: a few rays that are traced in step, one in each lane.

Lengths are in km, frequencies in MHz and fields in nT. The symbols are those of
docs/physics.md: τ is the group path, p the wave vector over k₀, l its direction, and
the force is dp/dτ = −½∇X.
"""

from __future__ import annotations

from enum import IntEnum, auto
from typing import NamedTuple

from llvmlite import ir

from .lanes import KEEP, LANES, Complex, Mask, Record, Scalar, Vec, slot
from .lanes.memory import INT
from .lanes.real import BITS, code

FAR = 1e30


class Spinor(NamedTuple):
    """A transverse field, by its right- and left-hand circular parts."""

    right: Complex
    left: Complex


class Wave(NamedTuple):
    """The polarization in the frame that the ray carries."""

    field: Spinor  # of unit length
    partner: Spinor  # where the field orthogonal to it at entry has got to
    azimuth: Scalar  # on the Poincaré sphere, with every turn counted but only roughly
    peak: Scalar  # the largest |s₃| so far
    loss: Scalar  # nepers, beyond the absorption common to both modes


class Node(NamedTuple):
    """The ray and the medium at one point of a step."""

    r: Vec
    p: Vec
    velocity: Vec  # dr/dτ
    X: Scalar
    force: Vec  # dp/dτ
    shift: Scalar  # d(ln ω)/dτ times c₀; in isotropic plasma ½ ∂X/∂t, per second
    Y: Vec
    Z: Scalar
    bending: Vec = Vec(0.0, 0.0, 0.0)  # −½∇X, which only an O or X ray keeps apart from its force


class Normal(NamedTuple):
    """The principal normal ν where it was last defined."""

    bending: Complex  # the force across the ray, in the frame that the ray carries
    angle: Scalar  # in the carried frame, with every turn counted


class Summary(NamedTuple):
    """What is kept of a finished ray. Angles are in degrees and losses in decibels."""

    status: Scalar
    ground_range: Scalar
    group_path: Scalar
    phase_path: Scalar
    apex: Scalar
    latitude: Scalar
    longitude: Scalar
    height: Scalar
    elevation: Scalar
    azimuth: Scalar
    theta: Scalar
    theta_valid: Scalar  # 1 or 0
    depolarization: Scalar
    max_depolarization: Scalar
    max_x: Scalar
    max_y: Scalar
    absorption: Scalar
    ground_loss: Scalar
    coupling: Scalar  # the share of the launched power that an O or X ray carries
    doppler: Scalar  # ½∫∂X/∂t dτ
    content: Scalar  # ∫X ds
    rotation: Scalar  # ∫X Y·ds
    gross_rotation: Scalar  # ∫X |Y·ds|
    landings: Scalar
    samples: Scalar
    position: Vec
    stokes: Vec
    jones: tuple[Complex, Complex, Complex, Complex]  # by rows, without the two losses


class Launch(NamedTuple):
    """What differs from ray to ray at the start."""

    frequency: Scalar
    elevation: Scalar  # degrees
    azimuth: Scalar
    hops: Scalar
    mode: Scalar  # +1 for O and −1 for X
    floor: Scalar = 0.0  # the last hop ends on coming down to this height …
    roof: Scalar = FAR  # … or on rising to this one
    farthest: Scalar = FAR  # a landing beyond this ground range is the last
    path_limit: Scalar = FAR  # where it is shorter than the run's
    row: Scalar = 0  # the ray's place among those traced together
    first_sample: Scalar = 0


class Call(IntEnum):
    """The stages that a run plugs into its packet."""

    DENSITY = 0
    DENSITY_AND_RATE = auto()
    CURVATURE = auto()
    FIELD = auto()
    FIELD_SLOPE = auto()
    COLLISIONS = auto()
    LAUNCH = auto()
    COAST = auto()
    BOUNCE = auto()
    ENTER = auto()
    BEGIN = auto()
    PLAN = auto()
    ATTEMPT = auto()
    SLOPE = auto()
    CONFINE = auto()
    SURVEY = auto()
    FOLLOW_NORMAL = auto()
    ASSESS = auto()
    EVOLVE = auto()
    EVOLVE_TO_SAMPLE = auto()
    LEAP = auto()
    SAMPLE_STEP = auto()
    SAMPLE_POINT = auto()
    DATE_SAMPLES = auto()
    COMMIT = auto()
    LEAVE = auto()
    FINISH = auto()


NO = Mask(False)
YES = Mask(True)
VECTOR = Vec(0.0, 0.0, 0.0)
COMPLEX = Complex(0.0, 0.0)
SPINOR = Spinor(COMPLEX, COMPLEX)
WAVE = Wave(SPINOR, SPINOR, 0.0, 0.0, 0.0)
NODE = Node(VECTOR, VECTOR, VECTOR, 0.0, VECTOR, 0.0, VECTOR, 0.0)
UNCHANGED = Node._make([KEEP] * len(Node._fields))
NORMAL = Normal(COMPLEX, 0.0)
LAUNCH = Launch(*[0.0] * len(Launch._fields))
SUMMARY = Summary._make([0.0] * (len(Summary._fields) - 3) + [VECTOR, VECTOR, (COMPLEX,) * 4])


class Packet(Record):
    # Each stage's address and that of its parameters; 0 for a stage that a run lacks.
    calls = slot((0.0,) * -(-2 * len(Call) // LANES))

    # The same in every lane, for a whole run
    tolerance = slot()
    spacing = slot()  # the paper's S
    longest_path = slot()
    ceiling = slot()
    base = slot()  # of the ionosphere
    top = slot()
    longest_step = slot()
    short_step = slot()
    tilted = slot(NO)  # whether the density varies other than with the radius
    origin = slot(VECTOR)  # the unit vector to the transmitter's foot

    # The ray
    launch = slot(LAUNCH)
    ROW_IN_LAUNCH = Launch._fields.index("row")
    fresh = slot(NO)  # it is about to be launched
    occupied = slot(NO)  # its summary is still to be made
    X_scale = slot()  # 1/f²
    Y_scale = slot()  # Y for each nT
    k0 = slot()
    step_tolerance = slot()
    path_limit = slot()
    heading = slot(VECTOR)  # horizontal, at the transmitter
    here = slot(NODE)
    momentum = slot(VECTOR)  # r × p
    across = slot(VECTOR)  # the second axis of the carried frame, ⊥ p
    tau = slot()
    height = slot()
    up = slot(VECTOR)
    circuit = slot()  # roughly, the angle travelled round the Earth
    rung = slot()  # which of the medium's breaks lies just below
    leeway = slot()  # km: how far short of a break counts as being on it
    in_gap = slot(NO)  # it has asked for a density that is not built yet …
    gap = slot(VECTOR)  # … at this point
    alive = slot(NO)
    inside = slot(NO)
    status = slot()

    # What happens to it next
    starting = slot(NO)  # at a transmitter within the plasma
    entering = slot(NO)
    grounded = slot(NO)
    leaving = slot(NO)

    # Its polarization
    wave = slot(WAVE)
    normal = slot(NORMAL)
    entry_field = slot(SPINOR)
    jones = slot((SPINOR, SPINOR))  # the images of v and h at the last entry
    coupling = slot()

    # Its totals
    phase_path = slot()
    apex = slot()
    hop_apex = slot()
    max_x = slot()
    max_y2 = slot()
    absorption = slot()  # nepers
    ground_loss = slot()
    doppler = slot()
    content = slot()
    rotation = slot()
    gross_rotation = slot()
    landings = slot()
    steps = slot()
    coarse = slot(NO)
    collisional = slot(NO)  # collisions have been too frequent for a lossless ray
    miscounted = slot(NO)  # the turns of θ′ have been in doubt

    # Its samples
    samples = slot()
    last_sample = slot()  # τ
    entered = slot(NO)
    first_entry = slot()  # τ
    entry = slot()  # τ
    ticks = slot()  # samples since the last entry
    marking = slot(NO)
    torsion = slot()

    # The step being tried, over t from 0 to 1
    h = slot()
    next_h = slot()
    lowest = slot()  # it may not go below this height …
    highest = slot()  # … or above this one
    good = slot(NO)
    cut = slot(NO)  # it was cut short to end on a surface …
    surface = slot()  # … at this height …
    rising = slot(NO)  # … from below, or not
    outside = slot(NO)  # it ends on the edge of a regional grid
    path = slot((VECTOR,) * 5)  # r(t) − r(0) = h t Σ cₖ tᵏ
    inner = slot((NODE,) * 3)  # an isotropic ray leaves out their r and velocity
    end = slot(NODE)
    end_momentum = slot(VECTOR)
    end_apex = slot()
    end_wave = slot(WAVE)
    end_normal = slot(NORMAL)
    winding = slot(NO)  # ν may go the longer way round
    step_absorption = slot()
    step_miscounted = slot(NO)
    spin = slot((Vec(COMPLEX, COMPLEX, COMPLEX),) * 5)  # h Ω(t) = Σ cₖ tᵏ

    # The arguments and results of calls
    turning = slot(WAVE)
    turn_lanes = slot(NO)
    turn_from = slot()
    turn_to = slot()
    turn_size = slot()  # in km, of the next direct step
    leaping = slot(NO)
    leap_to = slot()
    at = slot(VECTOR)
    along = slot(VECTOR)
    plasma = slot()  # f_p²
    plasma_gradient = slot(VECTOR)
    plasma_rate = slot()
    gradient_slope = slot(VECTOR)  # (along·∇)∇f_p²
    field = slot(VECTOR)
    field_slope = slot(VECTOR)
    collisions = slot()  # per second

    # The paper's solver
    angles = slot((COMPLEX,) * 4)  # θ and the log amplitude, for the field and its partner

    # O and X rays
    wave_path = slot((VECTOR,) * 5)  # p(t) − p(0) = h t Σ cₖ tᵏ
    probe = slot(NODE)
    residual = slot()  # D/G there

    summary = slot(SUMMARY)

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The five Lobatto points of the step."""
        return (self.here, *self.inner, self.end)

    def call(self, stage: Call) -> Mask:
        """Run another stage, if the run has it. Returns the lanes that it returns."""
        builder = code()
        pointer = self.buffer.type
        kind = ir.FunctionType(INT, [pointer, pointer])
        words = builder.bitcast(self.buffer, pointer.as_pointer())
        start, parameters = (builder.load(builder.gep(words, [INT(2 * stage + i)])) for i in (0, 1))
        before = builder.block
        with builder.if_then(builder.icmp_unsigned("!=", start, pointer(None))):
            function = builder.bitcast(start, kind.as_pointer())
            returned = builder.call(function, [self.buffer, parameters])
            called = builder.block
        answer = builder.phi(INT)
        answer.add_incoming(INT(0), before)
        answer.add_incoming(returned, called)
        return Mask(builder.bitcast(builder.trunc(answer, ir.IntType(LANES)), BITS))

    def stop(self, lanes: Mask, status: Scalar) -> None:
        """End these rays where they are."""
        self.leaving = self.leaving | (lanes & self.inside)
        self.update(lanes, status=status, alive=NO, inside=NO)
