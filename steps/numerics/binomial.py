"""Exact binomial draws for a whole swarm, by inverting the distribution function.

Rejection samplers branch on every draw. Here a pass without branches settles nearly all of them on
vector instructions, and a search settles the rest from the same random number.

- For a small mean, the pass adds up the first few probabilities.
- For a larger one, it maps a normal draw through the Cornish-Fisher expansion of the quantile. That
  is close, and its error has a known bound; so it gives the exact whole number unless it falls
  within the bound of the next. The idea is from Giles's inverse Poisson (2016).
"""

import math

import numpy as np
from numpy.random import Generator

from steps.numerics.jit import inlined, kernel
from steps.numerics.random import fill_normal, fill_uniform
from steps.numerics.types import Floats
from steps.numerics.vector_math import exp, log

_SMALL_MEAN = 6.0
_LOWEST_NORMAL, _HIGHEST_NORMAL = -3.5, 4.0  # Between these the bound holds, as the tests check.
_SHORT_SEARCH = 50.0
_UNSETTLED = -1.0


@kernel
def draw_binomial(
    trials: Floats, chances: Floats, out: Floats, noise: Floats, rng: Generator
) -> None:
    """Fill `out` with draws. `noise` is room for as many numbers; no two arrays may overlap.

    Chances are clipped to [0, 1], and trials must be whole numbers of zero or more.
    """
    n_small, n_large = 0, 0
    for i in range(len(out)):
        mean = trials[i] * _rarer(chances[i])
        n_small += 0 < mean < _SMALL_MEAN
        n_large += mean >= _SMALL_MEAN
        out[i] = 0.0
    if n_small:
        fill_uniform(noise, rng)
        invert_small(trials, chances, noise, out)
    if n_large:
        fill_normal(noise, rng)
        invert_large(trials, chances, noise, out)
    for i in range(len(out)):
        out[i] = trials[i] - out[i] if chances[i] > 0.5 else out[i]


@kernel
def draw_one_binomial(n: float, chance: float, rng: Generator) -> float:
    """The same for a single draw."""
    rarer = _rarer(chance)
    if n * rarer < _SMALL_MEAN:
        count = _search_from_zero(n, rarer, rng.random())
    else:
        z = rng.standard_normal()
        count = _sure_count(n, rarer, z)
        count = _settle(n, rarer, z) if count == _UNSETTLED else count
    return n - count if chance > 0.5 else count


@kernel
def invert_small(trials: Floats, chances: Floats, uniforms: Floats, out: Floats) -> None:
    """The rarer outcome's count at the quantile `uniforms` where its mean is small; elsewhere 0."""
    # Short loops let the processor overlap their passes, and short runs of terms get unrolled.
    for i in range(len(out)):
        out[i] = trials[i] * _log_complement(_rarer(chances[i]))
    for i in range(len(out)):
        out[i] = exp(max(out[i], -100.0))
    for i in range(len(out)):
        n, chance = trials[i], _rarer(chances[i])
        odds, search = chance / (1 - chance), (uniforms[i], out[i], 0.0)
        rest, _, count = _add_masses(8, n, odds, _add_masses(1, n, odds, search))
        count = _UNSETTLED if rest > 0 else min(count, n)
        out[i] = count if n * chance < _SMALL_MEAN else 0.0
    for i in range(len(out)):
        if out[i] == _UNSETTLED:
            out[i] = _search_from_zero(trials[i], _rarer(chances[i]), uniforms[i])


@kernel
def invert_large(trials: Floats, chances: Floats, normals: Floats, out: Floats) -> None:
    """Where the rarer outcome's mean is not small, its count at the quantile of `normals`."""
    for i in range(len(out)):
        n, chance = trials[i], _rarer(chances[i])
        count = _sure_count(n, chance, normals[i])
        out[i] = count if n * chance >= _SMALL_MEAN else out[i]
    for i in range(len(out)):
        if out[i] == _UNSETTLED:
            out[i] = _settle(trials[i], _rarer(chances[i]), normals[i])


@kernel
def log_binomial(count: float, trials: float, chance: float) -> float:
    """The log-probability of `count`; minus infinity if any argument is out of range."""
    if not (0 <= count <= trials < math.inf and 0 <= chance <= 1 and count == np.floor(count)):
        return -math.inf
    total = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
    total += count * log(chance) if count > 0 else 0.0
    return total + ((trials - count) * math.log1p(-chance) if count < trials else 0.0)


@inlined
def _add_masses(
    first: int, n: float, odds: float, search: tuple[float, float, float]
) -> tuple[float, float, float]:
    """Seven steps of `_search_from_zero`, without branches."""
    rest, mass, count = search
    for k in range(7):
        rest -= mass
        count += 1.0 if rest > 0 else 0.0
        mass *= (n + 1) * odds * (1 / (first + k)) - odds
    return rest, mass, count


@inlined
def _rarer(chance: float) -> float:
    rarer = 1 - chance if chance > 0.5 else chance
    return rarer if rarer > 0 else 0.0


@inlined
def _log_complement(chance: float) -> float:
    """log(1 - chance), with what the subtraction rounds away put back."""
    complement = 1 - chance
    return log(complement) + ((1 - complement) - chance)


@inlined
def _sure_count(n: float, chance: float, z: float) -> float:
    quantile, bound = _expansion(n, chance, z)
    count = np.floor(quantile + bound)
    is_sure = (quantile - bound >= count) & (z >= _LOWEST_NORMAL) & (z <= _HIGHEST_NORMAL)
    return count if is_sure & (count >= 1) & (count < n) else _UNSETTLED


@inlined
def _expansion(n: float, chance: float, z: float) -> tuple[float, float]:
    """A number whose whole part is nearly the quantile, and a bound on its error."""
    both, square = chance * (1 - chance), z * z
    precision = 1 / math.sqrt(n * both)
    skew = (1 - 2 * chance) * (square - 1) * (1 / 6)
    third = z * (14 * both - 2 - (1 + 2 * both) * square) * (1 / 72)
    quantile = n * chance + 0.5 + skew + precision * (n * both * z + third)
    return quantile, (0.025 + square * (0.0125 + 0.00625 * square)) * precision * precision


@kernel
def _settle(n: float, chance: float, z: float) -> float:
    if n * chance < _SHORT_SEARCH and z <= _HIGHEST_NORMAL:
        return _search_from_zero(n, chance, 0.5 * math.erfc(-z / math.sqrt(2)))
    guess = min(max(np.floor(_expansion(n, chance, z)[0]), 0.0), n)
    tail, odds = 0.5 * math.erfc(abs(z) / math.sqrt(2)), chance / (1 - chance)
    mass = math.exp(log_binomial(guess, n, chance))
    if z < 0:
        return _search_tail(n, odds, guess, mass, tail)
    return n - _search_tail(n, 1 / odds, n - guess, mass, tail)


@kernel
def _search_from_zero(n: float, chance: float, uniform: float) -> float:
    odds, mass, count = chance / (1 - chance), math.exp(n * math.log1p(-chance)), 0.0
    # Rounding can leave a sliver of probability over; it goes to where the masses die out.
    while uniform > mass and count < n and (mass > 1e-18 or count < n * chance):
        uniform -= mass
        count += 1
        mass *= odds * (n + 1 - count) / count
    return count


@kernel
def _search_tail(n: float, odds: float, count: float, mass: float, tail: float) -> float:
    """The least count whose lower tail reaches `tail`, from a near one of probability `mass`."""
    below, term, k = 0.0, mass, count
    while k > 0 and term > 1e-17 * below:
        term *= k / (odds * (n + 1 - k))
        below, k = below + term, k - 1
    while below >= tail and count > 0:
        mass *= count / (odds * (n + 1 - count))
        below, count = below - mass, count - 1
    while below + mass < tail and count < n:
        below, count = below + mass, count + 1
        mass *= odds * (n + 1 - count) / count
    return count
