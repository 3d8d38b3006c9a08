"""The factory's arguments, checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from epimodels._data.batches import warn_of_batches
from epimodels._data.reporting_intervals import ReportingIntervals, find_intervals, without_spikes
from epimodels._data.series import as_counts, one_of
from epimodels._utils.errors import InputError
from epimodels._utils.messages import assume, quote, times
from epimodels.models.stochastic_seir.kernels import layout as at

MIN_REPORTS = 3
_LARGEST_POPULATION = 1e10


@dataclass(frozen=True)
class Setup:
    """The reports, and which variant of the model fits them."""

    intervals: ReportingIntervals
    population: int
    structure: str
    walks: bool
    observation: str

    @property
    def compartments(self) -> list[str]:
        """Their names, in the order in which people pass through them."""
        middle = {"sir": [], "seir": ["exposed"], "seair": ["exposed", "asymptomatic"]}
        return ["susceptible", *middle[self.structure], "infectious", "recovered"]

    @property
    def first_level(self) -> float:
        """Daily reports at the start. Later data never change it, so priors may be scaled by it."""
        first = slice(MIN_REPORTS)
        return float(self.intervals.totals[first].sum() / self.intervals.lengths[first].sum())

    @property
    def starts_with_onsets(self) -> bool:
        """Whether the first day's report needs someone who was exposed before it."""
        is_positive = self.intervals.ends[0] == 0 and self.intervals.totals[0] > 0
        return bool(is_positive) and self.structure != "sir" and self.observation != "normal"

    @property
    def has_cases(self) -> np.ndarray:
        """Whether each day ends a report that only an onset can explain."""
        ends = self.intervals.ends[self.intervals.totals > 0]
        return np.isin(np.arange(len(self.intervals.days)), ends) & (self.observation != "normal")

    def inputs(self) -> np.ndarray:
        """The dynamics' inputs. Days with no report are counted too, in case one comes later."""
        days, intervals = np.arange(len(self.intervals.days)), self.intervals
        starts = np.isin(
            days, [0, *(intervals.ends + 1), *(intervals.ends + 1 - intervals.lengths)]
        )
        inputs = np.ones((len(days), 2))
        inputs[:, at.DAYS_COVERED] += days - np.maximum.accumulate(days * starts)
        return inputs


def check(
    cases: Any,
    population: Any,
    structure: str,
    transmission: str,
    observation: str,
    totals: bool | str,
    date_marks: str,
    trailing_zeros: str,
    negatives: str,
    spikes: str,
) -> Setup:
    """The arguments are the factory's."""
    one_of(structure, "structure", *at.STRUCTURES)
    one_of(transmission, "transmission", "constant", "random_walk")
    one_of(observation, "observation", *at.DISTRIBUTIONS)
    one_of(spikes, "spikes", "missing", "keep")
    is_number = isinstance(population, Real) and not isinstance(population, bool)
    if not is_number or not 2 <= population <= _LARGEST_POPULATION or population % 1:
        raise InputError(
            f"population= must be a whole number of people, from 2 to ten billion, not "
            f"{quote(population)}."
        )
    counts = as_counts(cases, "cases", at_least=MIN_REPORTS, negatives=negatives)
    intervals = find_intervals(
        counts, "cases", totals=totals, date_marks=date_marks, trailing_zeros=trailing_zeros
    )
    if spikes == "missing":
        intervals = without_spikes(intervals, "cases")
        warn_of_batches(intervals, "cases")
    intervals = intervals.at_least(MIN_REPORTS, "cases")
    return Setup(intervals, int(population), structure, transmission == "random_walk", observation)


def check_enough_people(setup: Setup, reporting: float) -> None:
    """Nobody falls ill twice. Reports are noisy, so their sum may pass the population a little."""
    so_far, most = setup.intervals.totals.cumsum(), setup.population * reporting
    if so_far[-1] <= most:
        return
    date = times(setup.intervals.labels[so_far > most][:1])
    share = "" if reporting == 1 else f" times the reporting rate of {reporting:g}"
    sentence = (
        f"By {date} `cases` add up to more than the population of {setup.population:,}{share}, and "
        f"in the end to {so_far[-1]:,.0f}. Check population=, and that the counts are new cases "
        "and not running totals."
    )
    if so_far[-1] > 1.25 * most + 5 * math.sqrt(most):
        raise InputError(sentence)
    assume(f"{sentence} The excess is fitted as noise in the reports.")


def check_seeds(setup: Setup, fixed: dict[str, np.ndarray], names: list[str]) -> None:
    """Refuse fixed initial counts, called `names`, that cannot give the reports."""
    seeds = {name: round(float(fixed[name])) for name in names if name in fixed}
    if sum(seeds.values()) > setup.population:
        raise InputError(
            f"The initial counts add up to {sum(seeds.values()):,}, which is more than the "
            f"population of {setup.population:,}."
        )
    positive = setup.intervals.labels[setup.intervals.totals > 0]
    if len(seeds) == len(names) and not any(seeds.values()) and len(positive):
        raise InputError(
            f"Nobody is infected at the start, so there can be no cases on {times(positive[:1])}. "
            "Give 'initial_infectious' a positive value or a prior."
        )
    if setup.starts_with_onsets and seeds.get("initial_exposed") == 0:
        raise InputError(
            f"There are cases on the first day, {times(positive[:1])}, but nobody is exposed "
            "before it. Give 'initial_exposed' a positive value or a prior."
        )


def with_observations(setup: Setup, values: Mapping[str, np.ndarray]) -> Setup:
    return replace(setup, intervals=replace(setup.intervals, totals=values["cases"]))
