"""Bayesian epidemic models on PyMC, with compiled samplers for their latent paths.

    cases = em.read_counts("cases.csv")
    model = em.renewal(cases, generation_time=em.Delay.gamma(mean=5.0, sd=1.9))
    result = em.sample(model)
    em.plot(result)

The names in `__all__` are the whole public interface. Each is imported when it is first used, so
that the command line answers at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    # Models
    "renewal": "models.renewal.model",
    "coupled_outbreaks": "models.coupled_outbreaks.model.factory",
    "changepoint_growth": "models.changepoint.model.factory",
    "changepoint_sir": "models.changepoint.model.factory",
    "switching_seir": "models.switching_seir.model",
    "stochastic_seir": "models.stochastic_seir.model",
    # Data
    "Delay": "_data.delay",
    "read_counts": "_reading",
    "simulate": "_inference.simulate",
    # Inference
    "sample": "_inference.sample",
    "sample_smc2": "_inference.smc2",
    "update": "_inference.update",
    "evidence": "_inference.evidence",
    "convergence": "_inference.convergence",
    # Results
    "changepoints": "_results.summary",
    "plot": "_results.summary",
    "summary": "_results.summary",
    "segments": "models.changepoint.results.tables",
    "cluster_regions": "models.changepoint.results.regions",
    "plot_regions": "models.changepoint.results.regions",
    "choose_noise_variance": "models.changepoint.results.noise_variance",
    "transmission_reduction": "models.switching_seir.results",
    "outbreak_probabilities": "models.coupled_outbreaks.results.tables",
    "effect_ratios": "models.coupled_outbreaks.results.tables",
    "assumptions": "_results.summary",
    "Scenario": "_data.scenario",
    "report": "_results.report",
    "load": "_core.storage",
    "save": "_core.storage",
    # Comparison
    "compute_log_likelihood": "_comparison.log_likelihood",
    "waic": "_comparison.criteria",
    "lfo": "_comparison.lfo",
    "compare": "_comparison.compare",
    # Forecasts
    "forecast": "_forecasting.forecast",
    "plot_forecast": "_forecasting.plot",
    "to_hubverse": "_forecasting.hubverse",
    "stack_forecasts": "_forecasting.hubverse",
    "score_forecast": "_forecasting.scoring",
    "backtest": "_forecasting.backtest",
    # Many fits
    "fit_many": "_batch.fit_many",
    # Errors and warnings
    "FailureWarning": "_utils.errors",
    "ConvergenceWarning": "_utils.errors",
    "DataWarning": "_utils.errors",
    "InputError": "_utils.errors",
}

__all__ = sorted([*_HOMES, "datasets"])


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return import_module("epimodels.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module 'epimodels' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"epimodels.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
