"""Chains that go on in a later `pm.sample`, exactly as if they had never stopped.

PyMC runs every chain through one set of steps, or in a process that ends with it, and keeps only
the draws. So with its last draw each chain sends back a checkpoint: its steps, pickled with all
that they have learned. Models and compiled functions are left out and referred to by number, which
makes a checkpoint small, and means that nothing is compiled again.

A step needs no code for this. It must pickle in the middle of a chain as it does before one, and so
may keep no address of compiled code.
"""

import io
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Protocol, Self, runtime_checkable

import cloudpickle
import pymc as pm
from numba.core.dispatcher import Dispatcher
from numpy.random import Generator
from pymc.sampling.parallel import Draw
from pymc.step_methods.compound import BlockedStep, CompoundStep
from pytensor.compile import Function
from pytensor.graph import Op, Variable

from steps.graph.step import Point, Statistics


class SharedByChains:
    """Marks a class that is costly to make and holds nothing of any one chain."""


@runtime_checkable
class LearnsFromOthers(Protocol):
    """A step whose tuning is better for that of the other chains."""

    def learn_from(self, chains: Sequence[Self]) -> None:
        """Take what is of use from this step in every chain, its own included."""


_SHARED = (SharedByChains, pm.Model, Variable, Op, Function, Dispatcher)
_NOT_PICKLED = (pickle.PicklingError, AttributeError, TypeError, ValueError)


class _LastStatistics(list[dict[str, Any]]):
    checkpoint: bytes


class ResumableSteps(CompoundStep):
    """Steps whose chains carry on from one run to the next.

    Call `expect` before each run, and give `collect` to `pm.sample` as its callback. A later run
    must have no tuning, and an integer seed: the chains keep their own generators and points.
    """

    methods: list[Any]

    def __init__(self, methods: Sequence[BlockedStep | CompoundStep]) -> None:
        super().__init__(methods)
        self._shared: list[Any] = []
        self._starts: dict[int, bytes] = {}
        self._ends: dict[int, bytes] = {}
        self._length = self._n_left = 0
        self._point: Point | None = None
        with suppress(*_NOT_PICKLED):
            _dumps(self.methods, self._shared, add=True)

    def expect(self, length: int) -> None:
        """Get ready for a run of so many draws in each chain, counting its tuning."""
        self._length, self._starts, self._ends = length, self._ends, {}

    def collect(self, draw: Draw) -> None:
        """Keep the checkpoint that comes with a chain's last draw."""
        if isinstance(draw.stats, _LastStatistics):
            self._ends[draw.chain] = draw.stats.checkpoint

    def can_resume(self, n_chains: int) -> bool:
        """Whether every chain reached its end, with steps that could be pickled."""
        return len(self._ends) == n_chains

    def share_tuning(self) -> None:
        """Between two runs, show each step that `LearnsFromOthers` its counterparts."""
        ends = {chain: _loads(self._ends[chain], self._shared) for chain in sorted(self._ends)}
        for counterparts in zip(*(methods for methods, _ in ends.values()), strict=True):
            for method in counterparts:
                if isinstance(method, LearnsFromOthers):
                    method.learn_from(counterparts)
        self._ends = {chain: _dumps(end, self._shared) for chain, end in ends.items()}

    def step(self, point: Point) -> tuple[Point, Statistics]:
        point, statistics = super().step(self._point or point)
        self._point, self._n_left = None, self._n_left - 1
        if self._n_left == 0:
            with suppress(*_NOT_PICKLED):
                last = _LastStatistics(statistics)
                last.checkpoint = _dumps((self.methods, point), self._shared)
                return point, last
        return point, statistics

    def set_rng(self, rng: Generator) -> None:
        """PyMC 5 calls this before each chain."""
        self._begin(rng, lambda steps: steps.set_rng(rng))

    def setup_chain(self, rng: Generator, tune: int, draws: int) -> None:
        """PyMC 6 calls this before each chain."""
        self._begin(rng, lambda steps: steps.setup_chain(rng, tune, draws))

    def reset_tuning(self) -> None:
        if not self._starts:
            super().reset_tuning()

    def _begin(self, rng: Generator, start: Callable[[Any], None]) -> None:
        self._n_left = self._length
        if not self._starts:
            # A lone step gets the chain's own generator, as it would from PyMC.
            start(super() if len(self.methods) > 1 else self.methods[0])
            for method in self.methods:
                method.tune, method.iter_count = True, 0
            return
        # Nothing tells a step its chain but the generator, which is that child of the run's.
        chain = rng.bit_generator.seed_seq.spawn_key[-1]  # type: ignore[attr-defined]
        self.methods, self._point = _loads(self._starts[chain], self._shared)


def _dumps(value: Any, shared: list[Any], *, add: bool = False) -> bytes:
    numbers = {id(each): number for number, each in enumerate(shared)}

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            if add and isinstance(part, _SHARED) and id(part) not in numbers:
                numbers[id(part)] = len(shared)
                shared.append(part)
            return numbers.get(id(part))

    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def _loads(checkpoint: bytes, shared: list[Any]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Any:
            return shared[number]

    return Unpickler(io.BytesIO(checkpoint)).load()
