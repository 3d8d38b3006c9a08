"""Reporting triangles from a process that runs forwards, unlike the regression that learns it."""

import numpy as np
import pandas as pd

HAZARDS = np.array([0.3, 0.3, 0.25, 0.25, 0.25, 0.3, 0.3, 0.4, 0.5, 1.0])


def complete_triangle(eventual, weekdays=1.0, speed=1.0, withdrawn=0.0, seed=0):
    """`weekdays` and `speed` scale the hazards by the report's weekday and by the date.

    A share `withdrawn` of what has been reported is taken back at a delay of 4.
    """
    rng, left = np.random.default_rng(seed), np.array(eventual, dtype=int)
    days, columns = pd.date_range("2024-01-01", periods=len(left), name="time"), []
    for delay, hazard in enumerate(HAZARDS):
        factors = np.broadcast_to(weekdays, 7)[(days.day_of_week + delay) % 7] * speed
        new = rng.binomial(left, 1 if hazard == 1 else (hazard * factors).clip(max=1))
        left = left - new
        columns.append(new - (rng.binomial(sum(columns), withdrawn) if delay == 4 else 0))
    return pd.DataFrame(np.transpose(columns), days, dtype=float).rename_axis(columns="delay")


def as_it_stood(complete, day=-1):
    ages = (complete.index[day] - complete.index).days.to_numpy()
    return complete.where(complete.columns.to_numpy() <= ages[:, None])[ages >= 0]
