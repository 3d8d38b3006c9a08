"""What joins compiled kernels to PyTensor and PyMC.

A distribution puts its kernel in the model's graph as an operation (`ops`). A step method (`step`)
finds the terms that depend on its variables (`terms`), and evaluates the kernel's arguments at the
sampler's point (`evaluation`). Read `terms` first: it is why no step ignores a user's added term.
"""

from steps.graph.differentiable import DifferentiableOp, add, multiply
from steps.graph.evaluation import Batched, PointFunction
from steps.graph.ops import KernelOp, claim_parameters, is_claimed, random_variable
from steps.graph.predictive import guard_predictive_sampling
from steps.graph.ravel import OwnScale, support_of
from steps.graph.resume import LearnsFromOthers, ResumableSteps, SharedByChains
from steps.graph.step import Point, Statistics, Step, register
from steps.graph.terms import (
    UnsupportedTermError,
    dependents,
    depends_on,
    other_terms,
    refuse_terms,
)
from steps.graph.trace import interpreted_trace
