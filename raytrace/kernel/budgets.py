"""The error budgets: how much of the tolerance each part of the kernel may use.

Most estimates are of a lower order than the step that they judge, so a budget is found by trial.
`scripts/short_cuts.py --only budgets` measures those that have figures here. The figures are for
the job named: its 99th percentile of error in tolerances; the same with four times the budget; and
the time that it would then take. Rare hard rays set the margin, so run `scripts/campaign.py` too.
"""

# Shares of the tolerance for the error estimate of one step of the ray.
RAY_STEP = 0.1  # Profile: 0.27, 0.61, 0.96
SMOOTH_STEP = 0.5  # in a level layer that has no breaks. Layer: 0.25, 0.25, 1.00
CELL_STEP = 0.35  # within one cell of IRI. IRI: 0.2, 0.21, 0.99
MODE_STEP = 0.012  # of an O or X ray, whose pair is of a lower order. O mode: 0.0015, 0.0084, 0.80

# The mean gap between a ray through strata and its step's curve. The gap counts for more with the
# step's change of speed. In dense plasma a small error of path is a large one of phase, so there
# both it and a stride's error count for more with X².
STRATA_GAP = 0.15  # Profile: 0.27, 0.36, 0.97
STRATA_BEND, STRATA_DENSITY = 20.0, 100.0

# How far a cell's polynomials are trusted beyond it, in cells at a tolerance of 1. The error grows
# as a little more than the cube of that.
CELL_MARGIN = 0.46  # IRI: 0.2, 0.99, 0.86
# A step may start this share of its length short of a break. The error estimate of an O or X ray
# hardly sees what that or a cell's margin costs, so such a ray gets less of both.
RAY_BREAK_SLACK, MODE_BREAK_SLACK, MODE_CELL_MARGIN = 0.03, 0.005, 0.01

# In km at a tolerance of 1, each falling with the tolerance as its own error does.
LONGEST_STEP_KM = 1000.0  # an error estimate holds only over a small arc of the Earth
SHORT_STEP_KM = 530.0  # over this, the field is a parabola. IRI: 0.2, 0.21, 0.97

# Shares of the tolerance for the wave, in one step.
PHASE_QUADRATURE = 0.02  # for ∫Ω dτ. Steep: 0.44, 0.57, 1.00
SPIN_FIT = 14.0  # for the last term of Ω's quartic. Steep: 0.44, 0.69, 1.05
ADIABATIC_STEP = 0.3  # for a glide or a leap. Steep: 0.44, 0.44, 0.86
LEAP_QUADRATURE2 = 0.1  # of the square of that, for a leap's phase, since its lag uses the rest
MAGNUS_STEP = 4.0  # times the tolerance's fifth root. Steep: 0.44, 0.44, 1.00
CREST = 0.7  # for the greatest |s₃| between two Magnus steps, which has the wave's own error too
TRANSPORT = 0.3  # for a mode's geometric phase by three points, though five are used

# Shares of the tolerance for the last term of a curve through a step's samples. Nothing adds up
# along the ray, so each is only what its column can bear: km, degrees, a share of f_p², radians.
PLACE_CURVE, FIELD_ANGLE_CURVE, PLASMA_CURVE, NORMAL_CURVE = 0.02, 0.1, 1e-3, 0.3

# Single precision is used above these tolerances. It costs a Stokes vector up to 1e-4, and the
# inner stages of an O or X ray's step about a centimetre.
FLOAT32_TOLERANCE, FLOAT32_MODE_TOLERANCE = 5e-4, 5e-3

# The coupled method needs only integrals of its guide, so the last term of a quartic may be large.
# With collisions it gets `SPIN_FIT`, which also resolves the modes' losses.
GUIDE_FIT = 400.0  # Coupled: 1.4, 1.2, 0.97
# The phase of its O and X rays is stationary, so they get these multiples of the tolerance.
COUPLED_SMOOTH_MODES = 30.0  # Coupled: 1.4, 1.4, 0.93
COUPLED_MODES = 8.0  # where knots or tilts spoil that
