"""What joins compiled kernels to PyTensor and PyMC."""

from steps.graph.evaluation import Batched, PointFunction
from steps.graph.ops import KernelOp, claim_parameters, random_variable
from steps.graph.ravel import OwnScale, bounds_of
from steps.graph.step import Point, Statistics, Step, register
from steps.graph.terms import UnsupportedTermError, dependents, depends_on, refuse_other_terms

__all__ = [
    "Batched",
    "KernelOp",
    "OwnScale",
    "Point",
    "PointFunction",
    "Statistics",
    "Step",
    "UnsupportedTermError",
    "bounds_of",
    "claim_parameters",
    "dependents",
    "depends_on",
    "random_variable",
    "refuse_other_terms",
    "register",
]
