"""Coupled hidden Markov chains as one PyMC random variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor import TensorLike, TensorVariable
from scipy import sparse

from steps.coupled_hmm.kernels.chains import (
    IMPOSSIBLE,
    Emissions,
    Structure,
    Transitions,
    draw_paths,
)
from steps.graph.ops import KernelOp, KernelRV, random_variable
from steps.numerics import Floats, Integers


class CoupledHiddenMarkovRV(KernelRV):
    """Its inputs are a starting path, then the fields of `Transitions` and of `Structure`."""

    name = "coupled_hidden_markov"
    signature = "(t,n),(n,k),(s,n,p),(p),(k,k),(k),(e),(e),(e)->(t,n)"
    _print_name = ("CoupledHiddenMarkov", r"\operatorname{CoupledHiddenMarkov}")

    def draw(self, rng: Generator, _start: Integers, *inputs: Any) -> Integers:
        return draw_paths(as_structure(*inputs[3:]), as_transitions(*inputs[:3]), rng).T


class CoupledHiddenMarkov(Distribution):
    """The states of Markov chains that act on one another, of shape (time, chain).

    A chain moves from state k to state l with probability proportional to
    `exp(logits[t - 1, chain, k, l] + coupling[k, l] * pressure)`. Its pressure is the weighted sum
    of `influence[state]` over its neighbours, one time earlier. A lone hidden Markov chain is

        path = CoupledHiddenMarkov("path", logits=pt.log(transition_matrix), n_times=len(y))
        pm.Normal("y", means[path], 1.0, observed=y[:, None])

    `pm.sample` draws the path by `IFFBS`. The log-density has a gradient, for NUTS on the rest.

    Parameters
    ----------
    logits
        Broadcast to (time - 1, chain, state, state). Minus infinity forbids a move.
    n_times, n_chains
        The shape. There is one chain by default.
    initial
        Probabilities at the first time, broadcast to (chain, state). Uniform by default.
    neighbours
        A SciPy sparse matrix, or an array. Entry (i, j) is the weight with which chain i feels j.
    influence
        A constant for each state. By default the last state has 1 and the others 0.
    coupling
        What a unit of pressure adds to each logit, of shape (state, state).
    moves
        For many states with few moves: a constant (state, state) table of integers, with -1 for an
        impossible move. Then `logits` and `coupling` have a single last axis, which it indexes.
    start
        A possible path for chains to start from. Zero by default.
    """

    rv_type = CoupledHiddenMarkovRV

    @classmethod
    def rv_op(cls, *inputs: Any, dtype: str, **keywords: Any) -> TensorVariable:
        return random_variable(CoupledHiddenMarkovRV(dtype=dtype), *inputs, **keywords)

    @classmethod
    def dist(
        cls,
        logits: TensorLike,
        *,
        n_times: int,
        n_chains: int = 1,
        initial: TensorLike | None = None,
        neighbours: ArrayLike | sparse.sparray | sparse.spmatrix | None = None,
        influence: ArrayLike | None = None,
        coupling: TensorLike = 0.0,
        moves: ArrayLike | None = None,
        start: TensorLike = 0,
        **keywords: Any,
    ) -> TensorVariable:
        logits, coupling = (pt.cast(pt.as_tensor(x), "float64") for x in (logits, coupling))
        if moves is None:
            n_states = logits.type.shape[-1] or int(logits.shape[-1].eval())
            moves = np.arange(n_states**2).reshape(n_states, n_states)
            logits = logits.reshape((*tuple(logits.shape)[:-2], n_states**2))
            coupling = _spread(coupling, moves.shape).ravel()
        structure = _checked_structure(moves, influence, neighbours, n_chains)
        n_states, n_logits = len(structure.moves), int(structure.moves.max()) + 1
        dtype = np.min_scalar_type(-n_states).name
        initial = np.full(n_states, 1 / n_states) if initial is None else initial
        inputs = [
            _spread(start, (n_times, n_chains), dtype),
            _spread(initial, (n_chains, n_states)),
            _spread(logits, (n_times - 1, n_chains, n_logits)),
            _spread(coupling, (n_logits,)),
            *map(pt.as_tensor, structure),
        ]
        return super().dist(inputs, dtype=dtype, **keywords)


class EmissionsOp(KernelOp):
    """The compiled log-density of observations that can tell `IFFBS` what they say of the path."""

    def emissions(self, *inputs: Any) -> Emissions:
        """From the same inputs as `evaluate`. It must not depend on the path among them."""
        raise NotImplementedError


def as_transitions(initial: Floats, logits: Floats, coupling: Floats) -> Transitions:
    """The distribution's parameters, laid out for the kernels."""
    by_time = np.zeros((*logits.shape[:0:-1], len(logits) + 1))
    by_time[..., 1:] = logits.T
    return Transitions(np.array(initial, float, order="C"), by_time, np.array(coupling, float))


def as_structure(*fields: Any) -> Structure:
    """The fields of a `Structure`, in the types that the kernels are compiled for."""
    types = np.int64, float, np.int64, np.int64, float
    return Structure(*(np.array(x, kind, order="C") for x, kind in zip(fields, types, strict=True)))


def _spread(value: Any, shape: tuple[int, ...], dtype: str = "float64") -> TensorVariable:
    tensor = pt.cast(pt.as_tensor(value), dtype)
    return tensor if tensor.type.shape == shape else pt.broadcast_to(tensor, shape)


def _checked_structure(moves: Any, influence: Any, neighbours: Any, n_chains: int) -> Structure:
    moves = np.asarray(moves)
    if moves.ndim != 2 or moves.shape[0] != moves.shape[1] or moves.min() < IMPOSSIBLE:
        raise ValueError("`moves` must be a square table of integers, -1 or more.")
    if (stuck := np.flatnonzero((moves == IMPOSSIBLE).all(axis=1))).size:
        raise ValueError(f"`moves` has no move out of state {stuck[0]}, not even staying.")
    influence = np.eye(len(moves))[-1] if influence is None else np.asarray(influence)
    if influence.shape != (len(moves),):
        raise ValueError(f"`influence` needs a number for each of the {len(moves)} states.")
    links = sparse.coo_array((n_chains, n_chains) if neighbours is None else neighbours)
    if links.shape != (n_chains, n_chains):
        raise ValueError(f"`neighbours` has shape {links.shape}, but `n_chains` is {n_chains}.")
    if not (np.isfinite(links.data).all() and np.isfinite(influence).all()):
        raise ValueError("`neighbours` and `influence` must be finite.")
    return as_structure(moves, influence, links.row, links.col, links.data)


@_logprob.register(CoupledHiddenMarkovRV)
def _log_paths(op: Any, values: Sequence[Any], *inputs: Any, **_: Any) -> TensorVariable:
    _rng, _size, _start, initial, logits, coupling, moves, influence, *links = inputs
    chain, neighbour, weight = links
    if values[0].ndim != 2:
        raise NotImplementedError("A batch of `CoupledHiddenMarkov` paths has no log-density.")
    path = pt.clip(values[0].astype("int64"), 0, moves.shape[0] - 1)
    before, after = path[:-1], path[1:]
    exerted = influence[before.T[neighbour]] * weight[:, None]
    pressure = pt.inc_subtensor(pt.zeros(before.T.shape)[chain], exerted).T
    shifted = (logits + coupling * pressure[..., None]).reshape((-1, coupling.shape[0]))
    terms, cells = moves[before.ravel()], pt.arange(before.size)
    offered = pt.where(pt.eq(terms, IMPOSSIBLE), -np.inf, shifted[cells[:, None], terms])
    offered -= offered.max(axis=1, keepdims=True)
    density = (offered[cells, after.ravel()] - pt.log(pt.exp(offered).sum(axis=1))).sum()
    density += pt.log(initial[pt.arange(path.shape[1]), path[0]]).sum()
    return check_parameters(
        pt.where(pt.eq(path, values[0]).all(), density, -np.inf),
        initial >= 0,
        pt.abs(initial.sum(axis=1) - 1) < 1e-6,
        msg="the initial probabilities are not negative, and sum to 1",
    )


@_support_point.register(CoupledHiddenMarkovRV)
def _start(op: Any, path: TensorVariable, _rng: Any, _size: Any, start: Any, *_: Any) -> Any:
    return start
