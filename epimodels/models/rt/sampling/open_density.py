"""The density of a model with a user's terms or variables: the kernels' part, plus PyTensor's.

A user's terms are written in the walk, and the sampler moves log infections. The innovations link
the two: the kernels give them, and take back the gradient in them as a `force`.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import NullTypeGradError
from pytensor.tensor import TensorVariable

from epimodels.models.rt.kernels import layout as at
from epimodels.models.rt.sampling.binding import Binding, Loader
from steps.graph import Point, PointFunction, depends_on
from steps.latent_gaussian import State, accumulate
from steps.numerics import Floats, Integers

# Our operations stay in Python between a user's compiled ones, which PyTensor can then cache.
_MODE = "CVM"
_NUDGE = 1e-6


class OpenDensity:
    """Its methods are the `in_python` and `further_precision` of a `LatentGaussianModel`."""

    def __init__(self, binding: Binding) -> None:
        self._binding, variables, packing = binding, binding.variables, binding.packing
        model, users = variables.model, [*variables.user_parameters, *variables.user_coefficients]
        inputs = [
            each for each in packing.other_inputs() if depends_on(model, [each.tensor], users)
        ]
        offsets = [
            each for each in packing.offset_inputs() if depends_on(model, [each.tensor], users)
        ]
        self._load, self._loaded_at = Loader(variables, inputs), None  # type: Loader, bytes | None
        self._load_offsets = Loader(variables, offsets, _MODE)

        terms = variables.other_terms
        written = [term if term in model.potentials else term.owner.inputs for term in terms]
        roots = [
            *terms,
            *(each for inputs in written if isinstance(inputs, list) for each in inputs),
        ]
        self._entered = [
            v for v in [variables.nodes.walk, *packing.in_field] if depends_on(model, roots, [v])
        ]
        self._has_walk = variables.nodes.walk in self._entered
        total = model.logp(terms) if terms else pt.constant(0.0)
        self._value = PointFunction(model, [total], mode=_MODE)
        self._with_gradient = PointFunction(
            model, [total, *self._gradients(total, self._entered)], mode=_MODE
        )

        self._of_offsets = pytensor.shared(binding.arrays.of_offsets)
        rows = self._of_offsets.transpose(0, 2, 1).reshape((-1, *binding.setup.shape))
        tensors = model.replace_rvs_by_values(packing.offset_tensors())
        pulled = sum((rows[i] * tensor).sum() for i, tensor in enumerate(tensors))
        self._in_offsets = [
            v
            for v in variables.user_coefficients
            if depends_on(model, packing.offset_tensors(), [v])
        ]
        self._pull_back = PointFunction(
            model, self._gradients(pulled, self._in_offsets), mode=_MODE
        )

    def _gradients(
        self, total: TensorVariable, variables: list[TensorVariable]
    ) -> list[TensorVariable]:
        """Zeros stand in for a gradient that is not known, which slows the chain and no more."""
        values = [self._binding.variables.model.rvs_to_values[variable] for variable in variables]
        try:
            return pt.grad(total, values, disconnected_inputs="ignore") if values else []
        except (NotImplementedError, NullTypeGradError):
            return [pt.zeros_like(value) for value in values]

    def forget(self) -> None:
        """Call it after the binding has read another point."""
        self._loaded_at = None

    def __call__(self, state: State, gradient: Floats) -> float:
        binding, point = self._binding, self._prepare(state)
        if self._has_walk or not len(gradient):
            if not np.isfinite(own := binding.log_density(state)):
                return -np.inf
            binding.add_walk(point)
        if not len(gradient):
            return own + float(self._value(point)[0])
        other, *slopes = self._with_gradient(point)
        if self._has_walk:
            of_walk = slopes[0].reshape(len(slopes[0]), -1)[::-1]
            binding.arrays.force[:] = accumulate(of_walk, binding.arrays.scalars[at.PERSISTENCE])[
                ::-1
            ].T
        own = binding.log_density(state, gradient)
        self._of_offsets.set_value(binding.arrays.of_offsets, borrow=True)
        found = [*zip(self._entered, slopes, strict=True)][self._has_walk :]
        for variable, slope in [
            *found,
            *zip(self._in_offsets, self._pull_back(point | binding.zeros), strict=True),
        ]:
            gradient[binding.packing.in_field[variable]] += slope
        return own + float(other)

    def _prepare(self, state: State) -> Point:
        point = self._binding.point_at(state)
        if self._loaded_at != (now := state.parameters.tobytes()):
            self._load(point)
            self._loaded_at = now
        self._load_offsets(point | self._binding.zeros)
        return point

    def further_precision(self, state: State) -> tuple[Integers, Floats]:
        """By finite differences, as are the slopes of the offsets, which it renews too."""
        binding, packing = self._binding, self._binding.packing
        arrays, there = binding.arrays, state._replace(field=state.field.copy())
        self._prepare(there)
        offsets = arrays.offsets.copy()
        for column, entry in packing.user_columns.items():
            there.field[entry] += _NUDGE
            self._prepare(there)
            arrays.design[column] = (arrays.offsets - offsets)[arrays.columns[column, 0]] / _NUDGE
            there.field[entry] = state.field[entry]

        places = [
            packing.in_field.get(variable, packing.log_infections).ravel()
            for variable in self._entered
        ]
        entries = np.unique(np.concatenate([np.zeros(0, int), *places]))
        here, curvature = self._other_gradient(there)[entries], np.empty((len(entries),) * 2)
        for row, entry in zip(curvature, entries, strict=True):
            there.field[entry] += _NUDGE
            row[:] = (here - self._other_gradient(there)[entries]) / _NUDGE
            there.field[entry] = state.field[entry]
        return entries, curvature

    def _other_gradient(self, state: State) -> Floats:
        """The whole gradient, less what it would be without the other terms."""
        binding, (whole, own) = self._binding, np.zeros((2, len(state.field)))
        self(state, whole)
        binding.arrays.force[:] = 0
        binding.log_density(state, own)
        slopes = self._pull_back(binding.point_at(state) | binding.zeros)
        for variable, slope in zip(self._in_offsets, slopes, strict=True):
            own[binding.packing.in_field[variable]] += slope
        return whole - own
