"""From each publisher's file to a tidy table. Checksums fix the files, so their layout is known."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_RIO_MONTHS = pd.date_range("2011-01", "2017-12", freq="MS", name="month")


def _dated(path: Path, date: str, **columns: str) -> pd.DataFrame:
    """Notes in place of a count are missing."""
    table = pd.read_csv(path, usecols=[date, *columns.values()], dtype=str).dropna(subset=date)
    dates = pd.to_datetime(table[date].str.split().str[0], format="mixed")
    counts = {
        name: pd.to_numeric(table[source].str.replace(",", ""), errors="coerce")
        for name, source in columns.items()
    }
    return pd.DataFrame(counts).set_index(dates.rename("date")).sort_index()


def _r_objects(path: Path) -> dict[str, Any]:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # It leaves R's dates as day numbers.
        return rdata.read_rda(path, default_encoding="latin1")


def uk(path: Path) -> pd.DataFrame:
    return _dated(path, "date", cases="newCasesByPublishDate")


def wuhan(path: Path) -> pd.DataFrame:
    return _dated(path, "OnsetDate", cases="CaseNum")


def ireland(path: Path) -> pd.DataFrame:
    return _dated(path, "Date", cases="ConfirmedCovidCases", deaths="ConfirmedCovidDeaths")


def british_columbia(path: Path) -> pd.DataFrame:
    return _dated(path, "Date", new_cases="New cases", active_cases="Active cases")


def british_columbia_weekly(path: Path) -> pd.DataFrame:
    active = british_columbia(path)["active_cases"].dropna().astype(int)[:"2021-11-28"]
    weeks = active.groupby(active.index.to_period("W").start_time.rename("week"))
    return weeks.agg(active_sum="sum", days_reported="count", active_mean="mean").round(4)


def us_states(path: Path) -> pd.DataFrame:
    table = pd.concat(_r_objects(path)["input_data_list"].values(), ignore_index=True)
    return pd.DataFrame(
        {
            "date": pd.to_datetime(table["date"].astype(int), unit="D"),
            "state": table["state"].map(str).tolist(),
            "confirmed": table["C_obs"].astype(int),
        }
    )


def us_population(path: Path) -> pd.DataFrame:
    table = _r_objects(path)["state.pop"]
    states = pd.Index(table["state"].map(str).tolist(), name="state")
    return pd.DataFrame({"population": table["population"].to_numpy(int)}, states)


def flusight(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, dtype={"location": str}, parse_dates=["date"])
    return table.sort_values(["date", "location"], ignore_index=True)


def _hospitals(count: int) -> pd.Index:
    return pd.Index([f"h{number:02}" for number in range(1, count + 1)], name="area")


def quebec(path: Path) -> pd.DataFrame:
    study = _r_objects(path)
    n_areas, n_weeks = study["admissions"].shape
    weeks = pd.to_datetime(study["admissions"]["dim_1"].to_numpy()).rename("week")
    columns = {
        "admissions": study["admissions"].to_numpy().T.ravel().astype(int),
        "mobility": study["mobility_matrix"][:, :n_weeks].T.ravel(),
        "new_variant": study["new_variant"].repeat(n_areas).astype(int),
    }
    rows = pd.MultiIndex.from_product([weeks, _hospitals(n_areas)])
    return pd.DataFrame(columns, rows).reset_index()


def quebec_areas(path: Path) -> pd.DataFrame:
    capacity = _r_objects(path)["standard_cap"]
    columns = {"standard_cap": capacity, "beds": np.rint(100 * capacity).astype(int)}
    return pd.DataFrame(columns, _hospitals(len(capacity)))


def quebec_neighbours(path: Path) -> pd.DataFrame:
    weights = _r_objects(path)["W_matrix"]
    return links(weights, _hospitals(len(weights)))


def links(weights: np.ndarray, areas: pd.Index) -> pd.DataFrame:
    """A row for each entry of a matrix that is not zero."""
    own, other = np.nonzero(weights)
    columns = {"area": areas[own], "neighbour": areas[other], "weight": weights[own, other]}
    return pd.DataFrame(columns)


def _districts(study: dict[str, Any]) -> pd.DataFrame:
    """The names are UTF-8 that was once read as Latin-1."""
    table = study["dnew2"]
    garbled = table["District.y"].fillna(table["District.x"])
    names = [name.encode("latin1").decode() for name in garbled]
    return table.set_index(pd.Index(names, name="area"))


def rio(path: Path) -> pd.DataFrame:
    districts = _districts(_r_objects(path))
    cases = districts.loc[:, "Jan11":].to_numpy(int).T.ravel()
    rows = pd.MultiIndex.from_product([_RIO_MONTHS, districts.index])
    return pd.DataFrame({"cases": cases}, rows).reset_index()


def rio_areas(path: Path) -> pd.DataFrame:
    districts = _districts(_r_objects(path))
    return pd.DataFrame({"population": districts["Npop"].astype(int), "hdi": districts["HDI"]})


def rio_weather(path: Path) -> pd.DataFrame:
    table = _r_objects(path)["d"]
    one_district = table[table["CodDistrict"] == table["CodDistrict"].iloc[0]]
    weather = one_district[["TotPrec", "MeanMaxTemp"]].to_numpy(float)
    return pd.DataFrame(weather, _RIO_MONTHS, ["rain", "temp"])


def rio_neighbours(path: Path) -> pd.DataFrame:
    study = _r_objects(path)
    districts, touching = _districts(study), study["is_connect_nei"].set_index("CodDistrict.y")
    order = touching.index.get_indexer(districts["CodDistrict.y"])
    return links(touching.to_numpy(int)[np.ix_(order, order)], districts.index)


def onsets(path: Path) -> pd.DataFrame:
    [outbreak] = _r_objects(path).values()
    return pd.DataFrame({"cases": outbreak["incidence"].astype(int)}).rename_axis("day")


def serial_interval(path: Path) -> pd.DataFrame:
    [outbreak] = _r_objects(path).values()
    return pd.DataFrame({"probability": outbreak["si_distr"]}).rename_axis("day")
