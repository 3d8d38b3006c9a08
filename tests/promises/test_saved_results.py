"""Files written by released versions open whole, and give what they gave then.

Never write these files again: add others when the format changes. `saved/values.json` holds
what version 0.1.0 (commit 9016067) computed from each.
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import epimodels as em

SAVED = Path(__file__).parent / "saved"
FILES = {path.stem: path for path in sorted(SAVED.glob("format1_*.nc"))}
VALUES = SAVED / "values.json"

pytestmark = pytest.mark.filterwarnings("ignore::epimodels.ConvergenceWarning")


def fingerprint(values):
    """A mean whose weights tell the entries apart, or the ends of a list of labels."""
    values = np.ravel(values)
    if values.dtype.kind == "M":
        values = values.astype("datetime64[D]")
    if values.dtype.kind not in "biuf":
        return f"{values[0]} to {values[-1]}"
    return float(np.mean(np.nan_to_num(values, nan=-1) * np.linspace(1, 2, values.size)))


def values_of(result):
    forecast = em.forecast(result, 3, random_seed=1)
    tables = {"summary": em.summary(result).reset_index(), "forecast": forecast.variables}
    return {
        f"{kind} {name}": fingerprint(column)
        for kind, table in tables.items()
        for name, column in table.items()
    }


def updated(path):
    cases = em.datasets.load("simulated_stochastic_seir")["cases"][:17]
    return em.update(em.load(path), cases, cores=1, progressbar=False)


def fit_two_regions(folder, **arguments):
    totals = em.datasets.load("simulated_changepoint_sir")["cumulative"]
    data = {"north": totals[:14], "south": totals[5:19]}
    options = {"draws": 4, "tune": 4, "chains": 1, "random_seed": 1, "progressbar": False}
    arguments = {"population": 1e6, **options, **arguments}
    with ThreadPoolExecutor(1) as executor:
        return em.fit_many(em.changepoint_sir, data, executor=executor, out=folder, **arguments)


def assert_as_released(result, name):
    released, current = json.loads(VALUES.read_text())[name], values_of(result)
    for key, value in released.items():
        assert current[key] == (value if isinstance(value, str) else pytest.approx(value)), key


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_gives_the_same_summary_and_forecast_and_a_plot(name):
    result = em.load(FILES[name])
    assert_as_released(result, name)
    figure = em.plot(result)
    assert any(axes.has_data() for axes in figure.axes)
    plt.close(figure)


def test_no_released_file_is_missing():
    assert set(json.loads(VALUES.read_text())) - {"updated"} == set(FILES)


def test_a_released_online_fit_is_continued():
    assert_as_released(updated(FILES["format1_stochastic_seir_online"]), "updated")


def test_a_released_folder_is_reused_until_the_model_changes(tmp_path):
    folder = shutil.copytree(SAVED / "fit_many", tmp_path / "fits")
    contents = {path: path.read_bytes() for path in folder.glob("*.nc")}
    results = fit_two_regions(folder)
    assert results.reused == ["north", "south"]
    assert {path: path.read_bytes() for path in results.paths.values()} == contents
    assert len(em.summary(results["south"])) == 13
    changed = fit_two_regions(folder, recovery_rate=0.2)
    assert (list(changed), changed.reused, changed.failures) == (["north", "south"], [], {})
