"""The numbers that the NumPy and C kernels share. `compiled` hands them to C, in this order."""

MEMORY = 20  # pairs that L-BFGS keeps. On noisy circuits 50 cost more time, and 8 accuracy.
WINDOW = 10  # steps over which a gain is summed, since single steps are erratic
BACKTRACKS = 12  # each at least halves the step
SUFFICIENT_GAIN = 1e-4  # Armijo's share of the gain that the gradient promises
FLATTER = 0.9  # Wolfe's condition, which decides where rounding hides the gain
SHORTEST_BACKTRACK = 0.1  # of the step before
LEAST_CURVATURE = 1e-200  # a pair with less would overflow
NOISE = 1e-14  # the relative rounding error of f in double precision
ROUGH_NOISE = 1e-6  # and in single precision
LIGHTEST = 1e-7  # of the mean weight: lighter terms turn no faster than this one would
ARRIVED = 1e-13  # a relative gain per sweep that is rounding
ROUGH_ARRIVED = 1e-7  # and in single precision
AT_REST = 1e-12  # the squared distance per sweep that ends a climb, just above single's rounding

SHARED = (
    MEMORY,
    WINDOW,
    BACKTRACKS,
    SUFFICIENT_GAIN,
    FLATTER,
    SHORTEST_BACKTRACK,
    LEAST_CURVATURE,
    NOISE,
    ROUGH_NOISE,
    LIGHTEST,
    ARRIVED,
    ROUGH_ARRIVED,
    AT_REST,
)

# From these tolerances up, single precision serves: for the trace norm, and for its expansion.
ROUGH, ROUGH_EXPANDED = 1e-8, 1e-11

APART = 0.1  # the infidelity from which two local vectors of a chain differ clearly
