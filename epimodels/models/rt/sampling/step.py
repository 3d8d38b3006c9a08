"""The step method, which `pm.sample` chooses for all of the model's variables."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.random import Generator
from pymc.step_methods.compound import Competence, CompoundStep
from pytensor.tensor import TensorVariable

from epimodels._core.component import Component, components_of
from epimodels.models.rt.kernels.density import log_density
from epimodels.models.rt.kernels.linearise import linearise, term_extents
from epimodels.models.rt.sampling.binding import NO_GRADIENT, Binding
from epimodels.models.rt.sampling.nodes import find_nodes
from epimodels.models.rt.sampling.open_density import OpenDensity
from epimodels.models.rt.sampling.variables import Variables, owner_of
from steps.graph import Point, Statistics, Step, register
from steps.latent_gaussian import Chain, LatentGaussianModel


class Sampler:
    """The model as `steps.latent_gaussian` sees it, and its chains as PyMC does."""

    def __init__(self, variables: Variables) -> None:
        self.binding = binding = Binding(variables)
        packing, is_open = binding.packing, variables.other_terms or variables.user_parameters
        self._open = OpenDensity(binding) if is_open else None
        self.model = LatentGaussianModel(
            log_density,
            linearise,
            binding.arrays,
            *term_extents(binding.arrays),
            n_band=packing.n_band,
            n_border=packing.n_field - packing.n_band,
            run_starts=packing.run_starts,
            run_rows=packing.run_rows,
            path_length=0 if variables.change is None else len(binding.setup.days),
            in_python=self._open,
            further_precision=self._open.further_precision if self._open else None,
        )

    def start(self, point: Point, rng: Generator, *, tune: bool, is_exact: bool = True) -> Chain:
        """A chain at the point. One that is to be tuned takes only its parameters from there."""
        chain = Chain(self.model, self.binding.empty_state(), rng, is_exact=is_exact)
        self.read(point, chain)
        guess = chain.state._replace(field=self.binding.guess(chain.state))
        is_near = chain.log_density(chain.state) > chain.log_density(guess) + len(guess.field)
        chain.find_mode((chain.state if is_near else guess).field)
        if tune:
            chain.draw_from_gaussian()
        return chain

    def read(self, point: Point, chain: Chain) -> None:
        self.binding.read(point, chain.state)
        if self._open:
            self._open.forget()

    def point_of(self, chain: Chain) -> Point:
        point = self.binding.point_at(chain.state)
        chain.log_density(chain.state, NO_GRADIENT)
        self.binding.add_walk(point)
        return point


@register
class RtStep(Step):
    """Moves the paths and parameters of one `em.rt`, with any variables of a user's that it needs.

    If an intervention has cut the way from the walk to the reports, PyMC's own steps stand in.
    """

    name = "rt"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        f"{move}_acceptance": (np.float64, []) for move in ("scale", "path", "change")
    }

    def __new__(cls, vars: Sequence[TensorVariable], **options: Any) -> Any:
        model, by_owner = pm.modelcontext(options.get("model")), {}  # type: ignore[var-annotated]
        for variable in (model.values_to_rvs.get(value, value) for value in vars):
            by_owner.setdefault(owner_of(variable), []).append(variable)
        users = by_owner.pop(None, [])
        if len(by_owner) > 1:
            return CompoundStep([cls(own, **options) for own in by_owner.values()])
        [(prefix, own)] = by_owner.items()
        component = _component(model, prefix)
        if component is None or find_nodes(component) is None:
            kinds = {pm.BinaryGibbsMetropolis: "int8", pm.NUTS: "float64"}
            groups = {
                method: [v for v in own + users if v.dtype == kind]
                for method, kind in kinds.items()
            }
            return CompoundStep(
                [method(group, model=model) for method, group in groups.items() if group]
            )
        return super().__new__(cls, vars, **options)

    def __init__(self, vars: Sequence[TensorVariable], **options: Any) -> None:
        super().__init__(vars, **options)
        self._sampler: Sampler | None = self._make_sampler()
        # Here, so that chains in forked processes find the kernels loaded.
        Chain(self._sampler.model, self._sampler.binding.empty_state(), self.rng).compile()
        self.start_chain()

    def _make_sampler(self) -> Sampler:
        prefix = next(owner for owner in map(owner_of, self.variables) if owner is not None)
        component = _component(self.model, prefix)
        assert component is not None
        nodes = find_nodes(component)
        assert nodes is not None
        return Sampler(Variables(component, nodes))

    def start_chain(self) -> None:
        self._chain: Chain | None = None
        self._last: Point = {}

    def step(self, point: Point) -> tuple[Point, Statistics]:
        sampler = self._sampler = self._sampler or self._make_sampler()
        if self._chain is None:
            self._chain = sampler.start(point, self.rng, tune=self.tune)
        elif not all(np.array_equal(value, self._last[name]) for name, value in point.items()):
            sampler.read(point, self._chain)
        acceptance = self._chain.step(tune=self.tune)
        self._last = sampler.point_of(self._chain)
        return self._last.copy(), [dict(zip(self.stats_dtypes_shapes, acceptance, strict=True))]

    def __getstate__(self) -> dict[str, Any]:
        """The kernels' arrays are views of one another, and addresses hold in one process only."""
        return self.__dict__ | {"_sampler": None, "_chain": None}

    @staticmethod
    def claim(variables: Iterable[TensorVariable], prefix: str) -> None:
        """Mark a call's variables, as PyMC shows `competence` each one alone, and not its model."""
        for variable in variables:
            variable.tag.rt_prefix = prefix

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_ours = owner_of(var) is not None and var.dtype in ("float64", "int8")
        return Competence.IDEAL if is_ours else Competence.INCOMPATIBLE


def _component(model: pm.Model, prefix: str | None) -> Component | None:
    return next((each for each in components_of(model) if each.call.prefix == prefix), None)
