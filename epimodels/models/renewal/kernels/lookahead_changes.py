"""The look-ahead's sum over what may come: no change, one on any day, or two in quick succession.

Given whitened residuals e and a matrix B of the changes' effects, changes in log R_t with standard
normal priors have the posterior mean μ = (BᵀB + 1)⁻¹ Bᵀe, and explain μᵀBᵀe of the misfit eᵀe.
Pairs matter because a superspreading event, or a batch of late reports, is a rise and then a fall.
"""

import math

from epimodels.models.renewal.kernels import layout as at
from steps.numerics import Floats, exp, inlined, kernel, log
from steps.state_space import Given

# A Student t's heavy tails forgive what the linear model cannot describe.
_DEGREES_OF_FREEDOM, _POWER = 20.0, 16
_MAX_BURST = 5
_WIDENING = 1.15  # A proposal that is too narrow costs more than one that is too wide.

# Rows of work. The last three are sums over the futures that have a change tomorrow, of their
# weights times 1, the factor on R_t, and its square.
_FIT, _WEIGHT, _TOTAL, _PULL, _FACTOR, _TOMORROW, _MEAN, _SQUARE = range(8)
N_WORK_ROWS = 8


@kernel
def score(
    t: int,
    effects: Floats,
    residuals: Floats,
    scores: Floats,
    current: Floats,
    given: Given,
    work: Floats,
    out: Floats,
) -> None:
    """Add the log of the sum to `out`, and store the proposal's parameters. `scores` is Bᵀe."""
    work.fill(0.0)
    fit, total = work[_FIT], work[_TOTAL]
    for report in range(len(residuals)):
        residual = residuals[report]
        for i in range(len(fit)):
            fit[i] += residual[i] * residual[i]
    for i in range(len(fit)):
        fit[i] = 1.0 / (_DEGREES_OF_FREEDOM + fit[i])
    total.fill(1.0)

    guess = given.inputs[t + 1, at.GUESSED_RT]
    nearness = min(1.0, 2.5 * guess / (guess + given.parameters[at.MAX_JUMP]))
    odds = given.parameters[at.CHANGE_PROBABILITY] * nearness
    n_seen = 1  # Days on which the reports in view could see a change.
    while n_seen < len(scores) and _product(effects, n_seen, n_seen) > 0.5:
        n_seen += 1
    for day in range(n_seen):
        for later in range(day, min(day + _MAX_BURST + 1, n_seen)):
            _add_future(day, later, odds, effects, scores, work)
    for i in range(len(out)):
        out[i] += _POWER * log(fit[i] * _DEGREES_OF_FREEDOM) + log(total[i])
    _store_proposal(guess, _product(effects, 0, 0), scores[0], current, given, work)


@inlined
def _add_future(
    day: int, later: int, odds: float, effects: Floats, scores: Floats, work: Floats
) -> None:
    """Changes on `day` and on `later`, which is one change if they are the same."""
    own = _product(effects, day, day) + 1.0
    if later == day:
        first, cross, second, probability = 1.0 / own, 0.0, 0.0, odds / math.sqrt(own)
    else:
        shared, other = _product(effects, day, later), _product(effects, later, later) + 1.0
        inverse = 1.0 / (own * other - shared * shared)
        first, cross, second = other * inverse, -shared * inverse, own * inverse
        probability = odds * odds * math.sqrt(inverse)
    x, y, fit, weight, total = scores[day], scores[later], work[_FIT], work[_WEIGHT], work[_TOTAL]
    for i in range(len(weight)):
        explained = x[i] * (first * x[i] + 2.0 * cross * y[i]) + second * y[i] * y[i]
        weight[i] = probability * _tail(1.0 - explained * fit[i])
        total[i] += weight[i]
    # What these changes explain, tomorrow's step of the walk need not.
    near, far, pull = _product(effects, 0, day), _product(effects, 0, later), work[_PULL]
    of_x, of_y = near * first + far * cross, near * cross + far * second
    for i in range(len(weight)):
        pull[i] += weight[i] * (of_x * x[i] + of_y * y[i])
    if day > 0:
        return

    factor, tomorrow, mean, square = work[_FACTOR], work[_TOMORROW], work[_MEAN], work[_SQUARE]
    for i in range(len(weight)):
        size = at_most(first * x[i] + cross * y[i], 3.0)
        # A short burst does not compound, so its effect is nearer linear in R_t than in its log.
        factor[i] = (1.0 - at_most(-0.5 * size, 0.75)) ** 2 if later > 0 else exp(size)
    for i in range(len(weight)):
        tomorrow[i] += weight[i]
        mean[i] += weight[i] * factor[i]
    for i in range(len(weight)):
        square[i] += weight[i] * factor[i] * factor[i] * (1.0 + at_most(first, 1.0))


@inlined
def _store_proposal(
    guess: float, information: float, score: Floats, current: Floats, given: Given, work: Floats
) -> None:
    step_size, rt = given.parameters[at.STEP_SIZE], current[at.RT]
    total, pull, tomorrow = work[_TOTAL], work[_PULL], work[_TOMORROW]
    walk = (step_size / guess) ** 2
    narrowing = _WIDENING * math.sqrt(max(1.0 - walk * information, 1e-8))
    current[at.WALK_SD].fill(step_size * min(1.0, narrowing))
    shift, probability = current[at.WALK_SHIFT], current[at.JUMP_PROBABILITY]
    mean, sd, means, squares = (
        current[at.JUMP_MEAN],
        current[at.JUMP_SD],
        work[_MEAN],
        work[_SQUARE],
    )
    for i in range(len(rt)):
        shift[i] = guess * walk * (score[i] - pull[i] / total[i])
    for i in range(len(rt)):
        probability[i] = at_most(tomorrow[i] / total[i], 0.8)
    for i in range(len(rt)):
        mean[i] = (rt[i] + 0.01) * means[i] / (tomorrow[i] + 1e-300)
    for i in range(len(rt)):
        variance = abs((rt[i] + 0.01) ** 2 * squares[i] / (tomorrow[i] + 1e-300) - mean[i] ** 2)
        # The linear model errs in proportion to the jump.
        sd[i] = math.sqrt(variance) + 0.07 * abs(mean[i] - rt[i]) + 0.01


@inlined
def _product(effects: Floats, day: int, other_day: int) -> float:
    total = 0.0
    for report in range(len(effects)):
        total += effects[report, day] * effects[report, other_day]
    return total


@inlined
def _tail(share_left: float) -> float:
    """The gain in a Student t's density when only this share of its misfit is left."""
    gain = at_most(1.0 / abs(share_left), 1e6)
    for _ in range(4):  # To the power of `_POWER`.
        gain *= gain
    return gain


@inlined
def at_most(value: float, limit: float) -> float:
    """`min`, in a form that a loop can vectorise."""
    return value if value < limit else limit
