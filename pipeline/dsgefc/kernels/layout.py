"""The tuples and indices that Python hands to the kernels. `law.py` explains the symbols H, z, s and η."""

from typing import NamedTuple

from dsgefc.base.arrays import Floats, Ints


class Layout(NamedTuple):
    """The sizes of a model's matrices and the positions in them, which are the same for every draw."""

    variables: int
    observables: int
    shocks: int
    moved_states: int  # how many states expectations can move; these come first
    entries: Ints  # [coefficient, (row, column)] in H
    states: Ints  # positions in z
    forward: Ints  # positions in z
    rows: Ints  # the variable in each row of a law
    state_spans: Ints  # [row of a law, (first, last)]: the states that can move it
    shock_spans: Ints  # the same for the shocks
    forward_spans: Ints  # and for the expectations
    errors: int = 0  # how many of the last shocks are never rescaled: correlated measurement errors, then drifts

    @property
    def noise_values(self) -> slice:
        """Where a draw's `values` hold the measurement errors' variances: just after the coefficients of H."""
        return slice(len(self.entries), len(self.entries) + self.observables)

    @property
    def size_values(self) -> slice:
        """Where a draw's `values` hold the shocks' standard deviations."""
        return slice(self.noise_values.stop, self.noise_values.stop + self.shocks)


class Substitution(NamedTuple):
    """A sparse matrix W, stored by rows, that gives some variables from a few others, the *basis*.

    Under learning, [observables; s(t)] = W [s(t-1); basis(t); η(t)]. Under a constant law the basis is the states,
    and observables = W [s(t-1); η(t); s(t)]. The weights themselves depend on the draw, and are among its `values`.
    """

    basis: Ints  # positions in z
    starts: Ints  # [row of W, and one more]: the row's first weight
    columns: Ints  # [weight]: its column of W


class UnitRoots(NamedTuple):
    """What is known of a model's unit roots from one typical draw. `unit_roots.py` explains its use.

    Its matrices are in the variables' `units`, and are the same for every lane.
    """

    units: Floats  # [variable]: powers of two in which the coefficients are near one
    factors: Floats  # [coefficient]: what brings each coefficient of H into those units
    clocks: Ints  # positions in z of the variables whose start is known, such as a time trend
    polynomial: Floats  # the coefficients of the unit roots' minimal polynomial p, the highest power first
    law_borders: Floats  # [(left, right), state, unit root]: the null vectors of p(A), for the states' law A
    static_borders: Floats  # [(left, right), variable, null vector]: those of the equations for a steady state


class Diffuse(NamedTuple):
    """The diffuse part of a batch's first state."""

    # [group, state, direction, lane]: the unit roots' basis in the `units`, in which spare columns are zero. The filter
    # leaves here the loadings on whatever is still diffuse.
    directions: Floats
    quarters: Floats  # [group, lane]: the filter notes here how long the diffuse phase has lasted


# The rows of volatility[group, row, column, lane]: κ, κc, ρ, 1/ν, Γ((ν + 1)/2) / (Γ(ν/2) √(ν/2)), the quarters
# still to pass before the variances move, and then the shocks. `volatility.py` explains the symbols.
OWN, COMMON, PERSISTENCE, TAIL, GAMMA_RATIO, WAIT, FIRST_SHOCK = range(7)
# The columns of a shock's row: its log variance, the log variance that was recorded, and this quarter's factor.
NOW, KEPT, SD = range(3)

# The columns that may follow the observables in data[quarter, column]: the factor on all shocks; the index of the
# quarter's matrix in `Regimes.mixings`, or -1; and the rate less its bound if that is not positive, or else NaN.
SCALE, MIXING, LEAST_PUSH = range(3)


class Regimes(NamedTuple):
    """What a batch needs for the special regimes: single shocks are rescaled, or the rate is at its lower bound."""

    mixings: Floats  # [group, matrix, shock, shock, lane]: M, by which the quarter's law has B M in place of B
    policy: Floats  # [group, shock, lane]: the η that moves the policy shock and no other shock of the model
    rate: int  # its position among the observables


class SimulatedBound(NamedTuple):
    """The lower bound of the rate in simulated runs."""

    floors: Floats  # [group, quarter, lane]: the bound, as a deviation from the steady state
    policy: Floats  # as in `Regimes`
    rate: int


# The rules by which agents estimate their coefficients.
KALMAN, LEAST_SQUARES, AUTOCORRELATION = range(3)


class Regressors(NamedTuple):
    """The regressions of all forward variables, stacked. State -1 is the constant."""

    rule: int
    equations: Ints  # [coefficient]: its forward variable
    terms: Ints  # [coefficient, (state, lag)]
    readings: Ints  # [coefficient, (state, quarters ago)]: the filtered value that serves as its regressor
    targets: Ints  # [forward variable]: its state
    longest_lag: int
    blocks: Ints  # [block, (first coefficient, regressors, equations)]: adjacent equations with equal regressors
    slots: Ints  # [belief, (forward variable, column)]: where each belief sits in the expectations
    links: Ints  # [link, (coefficient, belief, state, state)]: how coefficients add up to beliefs
    delay: int  # quarter t moves by the law formed from the coefficients of t - delay
    shrink: bool  # whether a change of beliefs is shrunk near a pole of the law
    skip: bool  # whether an update that makes the law explosive is skipped


class Learners(NamedTuple):
    """A batch at the start of learning. The kernels change `moments` and `status`, and fill `hits`."""

    values: Floats  # [group, value, lane]: coefficients, measurement variances, ..., W, the rule's three settings
    steady: Floats  # [group, row, lane]
    rational_laws: Floats  # [group, row, column, lane]
    coefficients: Floats  # [group, coefficient, lane]
    moments: Floats  # [group, row, column, lane]: see `initial_beliefs.py`
    hits: Floats  # [group, 3, lane]: the counts of quarters with a skipped update, with the ridge, and near a pole
    status: Floats  # [group, lane]


class Record(NamedTuple):
    """What the filter keeps from quarter `start` on. With a negative `start` it keeps nothing."""

    start: int
    states: Floats  # [group, state, (a | P), lane] before quarter `start`
    laws: Floats  # [group, quarter, row, column, lane], to two quarters past the data
    beliefs: Floats  # [group, quarter, coefficient, lane]: the beliefs behind each law
    stable: Floats  # [group, quarter, lane]
