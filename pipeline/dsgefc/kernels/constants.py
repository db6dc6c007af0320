"""Numbers that the kernels share with code in NumPy, which can import them without loading numba."""

# The operations of a tape, which is a model's formulas as a list of steps (see `tape.py`).
CONSTANT, PARAMETER, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, EXP, LOG, SQRT, ABS, MIN, MAX = range(13)
LESS, SIN, COS, ATAN, ERFC = range(13, 18)
UNARY = (EXP, LOG, SQRT, ABS, SIN, COS, ATAN, ERFC)

SINGULAR_VARIANCE = 1e-12  # a variance counts as zero if conditioning leaves a smaller share of it
LEAST_LOADING = 1e-7  # a smaller loading on a unit root is rounding
# The data say nothing about a push whose precision is less than this, per variance that the shocks give the rate.
UNINFORMED = 1e-4

# The feedback at which a law of motion counts as near a pole, which lies at 1: expectations are then amplified twofold.
MOST_FEEDBACK = 0.5

# The shape of the sampler's normalising flow. Its nonlinearity
# bend(x) = sqrt(KNEE² + x²) - CENTRE is a parabola with straight arms, about zero on average for a standard normal.
KNEE, CENTRE = 1.5, 1.78
LOG_SCALE_LIMIT = 2.0
