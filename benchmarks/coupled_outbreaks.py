"""The coupled outbreak model against its paper: time to converge, WAIC, detection and scaling."""

import time
import tracemalloc
import warnings
from functools import partial
from typing import Any

import arviz as az
import numpy as np
import pandas as pd
import pytensor
import xarray as xr
from scipy.stats import rankdata

import epimodels as em
from benchmarks._single_site import single_site_sweep
from benchmarks.harness import DATA, row, timed_fit
from epimodels._core.component import components_of
from epimodels._core.fit import open_fit
from epimodels.models.coupled_outbreaks.results import positions
from steps.coupled_hmm.kernels.blocks import lay_out_blocks
from steps.coupled_hmm.kernels.chains import draw_paths
from steps.coupled_hmm.kernels.iffbs import sweep

TRANSITIONS = ("emergence", "extinction", "onset", "persistence")
PUBLISHED_WAIC = {"full": 17_516, "two-state": 17_545, "uncoupled": 17_639}
# The mean and standard deviation from an independent implementation.
REFERENCE = {
    "onset_effects": (1.16, 0.2),
    "persistence_effects": (0.48, 0.12),
    "endemic_autoregression": (0.685, 0.014),
    "outbreak_autoregression": (0.742, 0.014),
    "endemic_dispersion": (5.6, 0.6),
    "outbreak_dispersion": (8.9, 0.6),
}


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / f"{name}.csv")


def quebec_model(form: str, first_states: str = "all") -> Any:
    """As published, which differs from our default in the first week's states."""
    data = read("quebec_admissions").merge(read("quebec_areas"))
    data["mobility"] = data.groupby("area")["mobility"].shift()
    moves = TRANSITIONS[2:] if form == "two-state" else TRANSITIONS
    parts = (*moves, "endemic_mean", "outbreak_mean")
    effects = {part: ["standard_cap", "mobility"] for part in parts}
    for part in ("onset", "outbreak_mean"):
        effects[part].append("new_variant")
    arguments: dict[str, Any] = {"time": "week", "area": "area", "count": "admissions"}
    if form != "uncoupled":
        arguments["neighbours"] = read("quebec_neighbours")
        effects |= {part: [*effects[part], "neighbours"] for part in moves}
    if form == "two-state":
        arguments |= {"states": ("endemic", "outbreak"), "min_duration": 1}
    return em.coupled_outbreaks(data, effects=effects, first_states=first_states, **arguments)


def quebec() -> None:
    found = {}
    for form, published in PUBLISHED_WAIC.items():
        build = partial(quebec_model, form)
        result = timed_fit(f"Quebec, {form}", build, seconds=600, megabytes=2000)
        found[form] = _waic(result)
        holds = abs(found[form] - published) <= 10
        row(f"WAIC, {form}", f"{found[form]:,.1f}", f"{published:,} ± 10", holds)
        if form == "full":
            _compare_means(result.posterior)
        if form != "uncoupled":
            _compare_moves(f"Quebec, {form}", result, blocks=(1, 2, 3))
    order = sorted(found, key=found.__getitem__)
    row("WAIC, best first", ", ".join(order), ", ".join(found), order == list(found))


def quebec_by_default() -> None:
    build = partial(quebec_model, "full", first_states="possible")
    result = timed_fit("Quebec, default first states", build, seconds=600, megabytes=2000)
    row("WAIC, default first states", f"{_waic(result):,.1f}")


def _waic(result: Any) -> float:
    """On the deviance scale."""
    with warnings.catch_warnings(action="ignore"):
        waic = em.waic(em.compute_log_likelihood(result, progressbar=False))
    return -2 * float(waic.elpd if hasattr(waic, "elpd") else waic.elpd_waic)


def _compare_means(posterior: Any) -> None:
    for name, (mean, spread) in REFERENCE.items():
        draws = posterior[name]
        draws = draws.sel({draws.dims[2]: "neighbours"}) if draws.ndim > 2 else draws
        figure = f"{float(draws.mean()):.3f} ({float(draws.std()):.3f})"
        holds = abs(float(draws.mean()) - mean) < spread / 2
        row(name, figure, f"{mean} ({spread}), within half of that", holds)


def simulation() -> None:
    data = read("sim_coupled_outbreaks").merge(read("sim_coupled_outbreaks_areas"))
    effects = {part: ["neighbours"] for part in TRANSITIONS}
    build = partial(
        em.coupled_outbreaks,
        data.drop(columns="state"),
        time="week",
        area="area",
        count="admissions",
        neighbours=read("sim_coupled_outbreaks_neighbours"),
        effects=effects | {"endemic_mean": ["standard_cap"], "outbreak_mean": ["standard_cap"]},
    )
    probabilities = em.outbreak_probabilities(
        timed_fit("Simulation", build, seconds=600)
    ).to_numpy()
    truth = data.pivot(index="week", columns="area", values="state").to_numpy() == 2
    ranks = rankdata(probabilities).reshape(truth.shape)
    area = (ranks[truth].mean() - (truth.sum() + 1) / 2) / (~truth).sum()
    row("Simulation, AUC", f"{area:.4f}", "at least 0.99", area >= 0.99)
    rates = (
        f"{(probabilities[truth] > 0.5).mean():.1%} and {(probabilities[~truth] <= 0.5).mean():.1%}"
    )
    row("Sensitivity and specificity at 0.5", rates, "published 94.4% and 98%")


def rio_model() -> Any:
    weather = read("rio_weather").set_index("month").shift().reset_index()
    data = read("rio_dengue").merge(read("rio_areas")).merge(weather)
    data["population"] /= 1000
    columns = ["population", "hdi", "rain", "temp"]
    return em.coupled_outbreaks(
        data,
        time="month",
        area="area",
        count="cases",
        neighbours=read("rio_neighbours"),
        states=("absent", "endemic"),
        effects={"endemic_mean": columns}
        | {part: [*columns, "neighbours"] for part in TRANSITIONS[:2]},
    )


def rio() -> None:
    _compare_moves("Rio", timed_fit("Rio", rio_model, seconds=1200), blocks=(1, 2, 3))


def _compare_moves(work: str, result: Any, blocks: tuple[int, ...], seconds: float = 3) -> None:
    """Each move alone, under the parameters of one draw, on the 300 most uncertain cells."""
    fit = open_fit(result)
    at, panel = next(positions(fit)), fit.setup.panel
    given = (
        panel.structure,
        panel.transitions(at.coefficients),
        at.counts.emissions(at.coefficients),
    )
    watched = np.argsort(np.abs(em.outbreak_probabilities(result).to_numpy().T.ravel() - 0.5))[:300]
    layouts = {size: lay_out_blocks(panel.structure, len(panel.areas), size) for size in blocks}
    moves = {"single-site": [partial(single_site_sweep, *given, layouts[1][0])]}
    for size, layout in layouts.items():
        name = "iFFBS" if size == 1 else f"blocks of {size}"
        moves[name] = [partial(sweep, *given, group) for group in layout]
    for name, passes in moves.items():
        paths, rng, draws = at.paths.copy(), np.random.default_rng(1), []
        passes[0](paths, rng)
        started = time.process_time()
        while (spent := time.process_time() - started) < seconds or len(draws) < 200:
            for one_pass in passes:
                one_pass(paths, rng)
            draws.append(panel.structure.influence[paths.take(watched)])
        chain = xr.Dataset({"x": (("chain", "draw", "cell"), np.array([draws]))})
        with warnings.catch_warnings(action="ignore"):
            ess = az.ess(chain, method="mean")["x"].to_numpy()
        rates = np.where(np.ptp(draws, axis=0) > 0, ess, 0.0) / spent
        figure = f"median {np.median(rates):,.0f}, worst tenth under {np.quantile(rates, 0.1):,.0f}"
        row(f"{work}, {name}", f"{1000 * spent / len(draws):.2f} ms; ESS a CPU s: {figure}")


def _ring(n_areas: int, n_times: int = 100) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Counts simulated on a ring of areas with four neighbours each, and the model's arguments."""
    areas = np.arange(n_areas)
    data = pd.MultiIndex.from_product([range(n_times), areas], names=["t", "area"]).to_frame(False)
    beside = (areas[:, None] + [-2, -1, 1, 2]).ravel() % n_areas
    links = pd.DataFrame({"area": areas.repeat(4), "neighbour": beside})
    arguments: dict[str, Any] = {"time": "t", "area": "area", "count": "y", "neighbours": links}
    values = [(-1.0, 0.2), (-3.0, 0.0), (-4.0, 1.0), (1.0, 0.3)]
    truth: dict[str, float] = {}
    for part, (intercept, spread) in zip(TRANSITIONS, values, strict=True):
        truth |= {f"{part}_intercept": intercept, f"{part}_effects": spread}
    for state, level, carried in (("endemic", 0.0, 0.5), ("outbreak", 0.75, 0.75)):
        truth |= {f"{state}_mean_intercept": level, f"{state}_autoregression": carried}
        truth |= {f"{state}_dispersion": 8.0, f"{state}_area_effects": 0.0}
    model = em.coupled_outbreaks(data.assign(y=1), priors=truth, **arguments)
    drawn = em.simulate(model, random_seed=1)["cases"].to_numpy()
    return data.assign(y=np.append(np.ones(n_areas), drawn)), arguments


def scaling() -> None:
    """A whole round of the sampler, and the memory of building it and running a round."""
    costs = {}
    for n_areas in (125, 250, 500, 1000):
        data, arguments = _ring(n_areas)
        model = em.coupled_outbreaks(data, **arguments)
        [component] = components_of(model)
        [step] = component.spec.sampler_config(component).steps
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            point = model.initial_point(random_seed=1)
        for _ in range(25):
            point, _ = step.step(point)
        step.tune, started = False, time.process_time()
        for _ in range(10):
            point, _ = step.step(point)
        whole = (time.process_time() - started) / (10 * step._n_sweeps)
        alone = _time_a_sweep(component.setup, point, step)
        tracemalloc.start()
        em.coupled_outbreaks(data, **arguments)
        step.step(point)
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        costs[n_areas] = np.array([alone, megabytes]) / n_areas
        figure = f"iFFBS {1000 * alone:.1f} ms, whole round {1000 * whole:.0f} ms"
        row(f"{n_areas:,} areas by 100 times", f"{figure}, {megabytes:.1f} MB")
    growth = costs[1000] / costs[125]
    figure = f"time × {growth[0]:.2f}, memory × {growth[1]:.2f}"
    row("Cost of an area, from 125 to 1,000", figure, "under × 1.5", bool((growth < 1.5).all()))


def _time_a_sweep(cells: Any, point: Any, step: Any) -> float:
    [sampler], rng, panel = step._samplers, np.random.default_rng(1), cells.panel
    observed, imputed, _, *parameters = sampler._read(point)
    coefficients = np.hstack(parameters)
    transitions = panel.transitions(coefficients)
    emissions = cells.fill(observed, imputed).emissions(coefficients)
    [singles] = lay_out_blocks(panel.structure, len(panel.areas))
    paths, times = draw_paths(panel.structure, transitions, rng), []
    for _ in range(20):
        started = time.process_time()
        sweep(panel.structure, transitions, emissions, singles, paths, rng)
        times.append(time.process_time() - started)
    return float(np.median(times))


BENCHMARKS = [quebec, quebec_by_default, simulation, rio, scaling]
