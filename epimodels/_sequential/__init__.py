"""Fits that take in one day after another, and the evidence."""

from epimodels._sequential.evidence import evidence
from epimodels._sequential.smc2 import sample_smc2
from epimodels._sequential.update import update

__all__ = ["evidence", "sample_smc2", "update"]
