"""`epimodels fit renewal`."""

from typing import Annotated

import epimodels as em
from epimodels._cli.options import Spikes, option
from epimodels._cli.reports import ReportOptions
from epimodels._cli.source import Job, Source


def renewal(
    source: Source,
    reports: ReportOptions,
    observation: Annotated[
        str, option("negative_binomial, poisson or empirical_normal.")
    ] = "negative_binomial",
    spikes: Spikes = "missing",
) -> Job:
    """R_t, its abrupt changes, and infections, by the model of Yang et al. (DARt)."""
    cases = source.counts()
    arguments = reports.arguments(source, cases)
    if source.area and (reports.imported or reports.stream):
        raise em.InputError(
            "--imported and --stream take one area at a time; pick it with --where."
        )
    own = {"observation": observation.replace("-", "_"), "spikes": spikes}
    return Job(em.renewal, cases, arguments | own)


COMMANDS = [renewal]
