"""SMC² and the evidence: a population of parameters, each with its own particle filter."""

from steps.smc2.evidence import amis_evidence
from steps.smc2.result import STATE
from steps.smc2.run import Options
from steps.smc2.sample import ChangedPastError, check_sizes

__all__ = ["STATE", "ChangedPastError", "Options", "amis_evidence", "check_sizes"]
