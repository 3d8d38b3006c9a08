"""iFFBS as a Metropolis proposal, for paths on which a user has put further terms."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from steps.coupled_hmm.kernels.blocks import Blocks
from steps.coupled_hmm.kernels.chains import Emissions, Structure, Transitions
from steps.coupled_hmm.kernels.iffbs import redraw_window
from steps.graph.step import Point
from steps.mcmc.correction import MetropolisCorrection


def corrected_sweep(
    chains: tuple[Structure, Transitions, Emissions],
    layout: Sequence[Blocks],
    correction: MetropolisCorrection,
    point: Point,
    name: str,
    rng: Generator,
    tune: bool,
) -> Point:
    """The point after each block of the path `name` has been offered new states at every time."""

    def redraw(blocks: Blocks, block: int, path: np.ndarray, first: int, stop: int) -> np.ndarray:
        paths = np.array(path.T, np.int64, order="C")
        redraw_window(*chains, blocks, block, first, stop, paths, rng)
        return np.array(paths.T, path.dtype, order="C")

    for group, blocks in enumerate(layout):
        for block in range(len(blocks.first_reached) - 1):
            own = partial(redraw, blocks, block)
            point = correction.sweep(point, name, own, rng, tune=tune, part=(group, block))
    return point
