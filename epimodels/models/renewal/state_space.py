"""A checked setup as the `Dynamics` and inputs of a state-space model."""

import numpy as np

import steps
from epimodels.models.renewal import dynamics, guide, reports
from epimodels.models.renewal import layout as at
from epimodels.models.renewal.inputs import Setup, Stream
from epimodels.models.renewal.lattice import redraw_rt
from epimodels.models.renewal.look_ahead import look_ahead, n_work_rows
from epimodels.models.renewal.start import rough_epidemic


def build_dynamics(setup: Setup) -> steps.Dynamics:
    n_generation = len(setup.generation.kept) - 1
    n_delays = [len(stream.delay.kept) for stream in setup.streams]
    longest = [int(stream.spans.lengths.max()) for stream in setup.streams]
    # Far enough to see most reports of tomorrow's infections, and of those that they cause.
    typical_span = np.quantile(setup.cases.spans.lengths, 0.9)
    horizon = round(setup.cases.delay.mean + setup.generation.mean + typical_span)
    return steps.Dynamics(
        n_values=at.N_VALUES,
        draw_transition=dynamics.draw_transition,
        log_transition=dynamics.log_transition,
        remember=dynamics.remember,
        log_observation=reports.log_observation,
        draw_observation=reports.draw_observation,
        propose=guide.propose,
        log_correction=guide.log_correction,
        look_ahead=look_ahead,
        further_move=redraw_rt,
        n_remembered=at.PENDING - at.N_VALUES + n_generation + len(n_delays) + sum(n_delays),
        # A past reaches R_t through the pressure, and the day after through R_t's step.
        memory=max(n_generation + 1, int(np.add(n_delays, longest).max()) - 2),
        settings=(at.LAWS.index(setup.observation), horizon, n_generation, *n_delays),
        n_work=n_work_rows(horizon),
    )


def build_inputs(setup: Setup) -> np.ndarray:
    infections, pressure = rough_epidemic(setup)
    columns = [
        setup.imports,
        np.ones(len(setup.days)),
        (infections / pressure).clip(0.4, 4),
        infections,
    ]
    for stream in setup.streams:
        columns += [_continues_span(stream), _empirical_variance(stream)]
    return np.column_stack(columns)


def _continues_span(stream: Stream) -> np.ndarray:
    continues = np.zeros(len(stream.spans.days))
    for end, length in zip(stream.spans.ends, stream.spans.lengths, strict=True):
        continues[end + 2 - length : end + 1] = 1
    return continues


def _empirical_variance(stream: Stream) -> np.ndarray:
    """The paper's: the mean squared residual of seven reports from their own moving mean."""
    spans = stream.spans
    rates = spans.daily_means().iloc[spans.ends]
    residuals = rates - rates.rolling(7, center=True, min_periods=1).mean()
    variances = (residuals**2).rolling(7, center=True, min_periods=1).mean() * spans.lengths**2
    return np.interp(np.arange(len(spans.days)), spans.ends, variances.clip(lower=1))
