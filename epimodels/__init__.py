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
    "renewal": "models.renewal.factory",
    "coupled_outbreaks": "models.coupled_outbreaks.factory",
    "changepoint_growth": "models.changepoint_sir.factory",
    "changepoint_sir": "models.changepoint_sir.factory",
    "switching_seir": "models.switching_seir.factory",
    "stochastic_seir": "models.stochastic_seir.factory",
    # Data
    "Delay": "_delay",
    "read_counts": "_reading",
    "simulate": "_simulation",
    # Inference
    "sample": "_sampling",
    "sample_smc2": "_sequential",
    "update": "_sequential",
    "evidence": "_sequential",
    "convergence": "_convergence",
    # Results
    "changepoints": "_views",
    "plot": "_views",
    "summary": "_views",
    "segments": "models.changepoint_sir.tables",
    "cluster_regions": "models.changepoint_sir.regions",
    "plot_regions": "models.changepoint_sir.regions",
    "choose_noise_variance": "models.changepoint_sir.variance",
    "transmission_reduction": "models.switching_seir.tables",
    "outbreak_probabilities": "models.coupled_outbreaks.tables",
    "effect_ratios": "models.coupled_outbreaks.tables",
    "assumptions": "_views",
    "Scenario": "_scenario",
    "report": "_report.document",
    "load": "_storage",
    "save": "_storage",
    # Comparison
    "compute_log_likelihood": "_comparison",
    "waic": "_comparison",
    "lfo": "_comparison",
    "compare": "_comparison",
    # Forecasts
    "forecast": "_forecasting.drawing",
    "plot_forecast": "_forecasting.fans",
    "to_hubverse": "_forecasting.tables",
    "stack_forecasts": "_forecasting.tables",
    "score_forecast": "_forecasting.scoring",
    "backtest": "_forecasting.backtesting",
    # Many fits
    "fit_many": "_batch.fitting",
    # Errors and warnings
    "FailureWarning": "_errors",
    "ConvergenceWarning": "_errors",
    "DataWarning": "_errors",
    "InputError": "_errors",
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
