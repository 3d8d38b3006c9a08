"""Random series survive every form, and no content gives anything but a result or our error."""

import contextlib
import csv
import io
import warnings
from datetime import date

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from epimodels._data.reporting_intervals import find_intervals
from epimodels._data.series import as_counts
from epimodels._reading import read_counts, read_table, read_triangle
from epimodels._utils.errors import DataWarning, InputError

# Each with the `dayfirst` that it needs when the column fits both readings.
DATE_FORMS = {
    "{0:%Y-%m-%d}": None,
    "{0.year}/{0.month}/{0.day}": None,
    "{0.day} {0:%b %Y}": None,
    "{0:%B} {0.day}, {0.year}": None,
    "{0:%Y%m%d}": None,
    "{0:%Y-%m-%d}T08:30:00+02:00": None,
    "{1}": None,
    "{0:%d.%m.%Y}": True,
    "{0.day}/{0.month}/{0:%y}": True,
    "{0.month}/{0.day}/{0:%y}": False,
}
AREAS = ["NA", "03401", "Saúde", "Korea, South", 'The "Hill"', "Côte d'Ivoire", "湖北", "a;b"]


@st.composite
def frames(draw):
    index = pd.date_range(
        draw(st.dates(date(1975, 1, 1), date(2040, 1, 1))),
        periods=draw(st.integers(2, 20)),
        freq=draw(st.sampled_from(["D", "W-MON", "W-SAT", "MS", "ME"])),
        name="time",
        unit="us",
    )
    areas = sorted(draw(st.sets(st.sampled_from(AREAS), min_size=2, max_size=4)))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    values = random.integers(-2, 10 ** draw(st.integers(1, 7)), (len(index), len(areas))) * 1.0
    values[1:][random.random(values[1:].shape) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return pd.DataFrame(values, index, pd.Index(areas, name="area"))


def lay_out(layout, frame, times, show):
    areas, cells = list(frame), frame.map(show).to_numpy().tolist()
    if layout == "single":
        return ["Date", "Fälle"], [[time, row[0]] for time, row in zip(times, cells, strict=True)]
    if layout == "by area":
        return ["Date", *areas], [[time, *row] for time, row in zip(times, cells, strict=True)]
    if layout == "by date":
        return ["Area", *times], [[a, *(row[j] for row in cells)] for j, a in enumerate(areas)]
    rows = [[a, time, cells[i][j]] for i, time in enumerate(times) for j, a in enumerate(areas)]
    return ["Area", "Date", "Fälle"], rows


@st.composite
def files(draw, frame, layout, date_form):
    def choose(*options):
        return draw(st.sampled_from(options))

    separator = choose(",", ";", "\t")
    grouping = choose("", ",", " ", "\xa0", "." if separator == ";" else "'")
    decimals, missing = 0 if grouping else choose(0, 1), choose("", "NA", "-", ".")

    def show(count):
        return missing if np.isnan(count) else f"{count:,.{decimals}f}".replace(",", grouping)

    times = [date_form.format(t, (t - pd.Timestamp("1899-12-30")).days) for t in frame.index]
    header, rows = lay_out(layout, frame, times, show)
    above = choose([], [["Cases by day"], []], [["Source", "Ministry"], ["Updated", "2021-01-05"]])
    below = choose([], [[], ["Note: provisional, and subject to change"]])
    writer = csv.writer(
        text := io.StringIO(),
        delimiter=separator,
        lineterminator=choose("\n", "\r\n", "\r"),
        quoting=choose(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    )
    writer.writerows([*above, header, *draw(st.permutations(rows)), *below])
    return text.getvalue().encode(choose("utf-8", "utf-8-sig", "utf-16"))


@settings(max_examples=150)
@given(
    frames(),
    st.sampled_from(["single", "long", "by area", "by date"]),
    st.sampled_from(list(DATE_FORMS)),
    st.data(),
)
def test_any_series_in_any_form_reads_back(read, frame, layout, date_form, data):
    content = data.draw(files(frame, layout, date_form))
    arguments = {"area": None if layout == "single" else "area", "cumulative": False}
    try:
        result = read(content, **arguments)
    except InputError as error:
        if "dayfirst" not in str(error):
            raise
        result = read(content, dayfirst=DATE_FORMS[date_form], **arguments)
    if layout == "single":
        pd.testing.assert_series_equal(result, frame.iloc[:, 0].rename("Fälle"))
    else:
        pd.testing.assert_frame_equal(result, frame)


@settings(max_examples=60)
@given(
    st.lists(st.integers(1, 9), min_size=8, max_size=20).filter(
        lambda lengths: lengths.count(7) < 7
    ),
    st.sampled_from(["running totals", "stated totals", "totals"]),
    st.sampled_from(["single", "long", "by area", "by date"]),
    st.sampled_from(list(DATE_FORMS)),
    st.data(),
)
def test_totals_over_any_intervals_read_back(read, lengths, kind, layout, date_form, data):
    random = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    days = pd.date_range("2021-01-10", periods=sum(lengths), name="time", unit="us")
    daily = pd.DataFrame(random.poisson([2000, 900], (len(days), 2)), days, ["East", "West"])
    running = daily.cumsum().iloc[np.cumsum(lengths) - 1] * 1.0
    totals = running - running.shift(fill_value=0)
    is_running = kind == "running totals"
    if is_running:
        running = pd.concat([pd.DataFrame(0.0, days[:1] - days.freq, daily.columns), running]) + 50
    content = data.draw(files(running if is_running else totals, layout, date_form))
    counts = read(
        content,
        area=None if layout == "single" else "area",
        cumulative=is_running,
        dayfirst=DATE_FORMS[date_form],
    )
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        series = as_counts(counts if layout == "single" else counts["East"], "cases")
        found = find_intervals(series, "cases", totals=kind == "stated totals" or "auto")
    assert found.totals.tolist() == totals["East"].tolist()
    assert found.days[found.ends].tolist() == totals.index.tolist()
    # Only running totals say where the first interval begins.
    first = 0 if is_running else 1
    assert found.lengths[first:].tolist() == lengths[first:]


CELLS = [
    *["", "date", "year", "week", "month", "day", "area", "cases", "NA", "Total", "a", "A", '"'],
    *["0", "1", "2", "53", "-1", "2021", "44420", "202153", "1e308", "1.234", "1,5", "9" * 30],
    *["2021-08-04", "2021-08-05", "9999-12-31", "0001-01-01", "1/2/21", "13/2/21", "01-02-2021"],
    *["2021-W53", "9999-W52", "0000-W01", "2021-13", "Feb 2021", "Feb-21", "\x00", "٣", "²"],
]
cells = st.sampled_from(CELLS)
tables = st.builds(
    lambda rows, separator: "\n".join(map(separator.join, rows)).encode(),
    st.lists(st.lists(cells, max_size=4), max_size=8),
    st.sampled_from(",;\t"),
)
damaged = st.builds(
    lambda head, rows, tail: head + b"\n".join(rows) + tail,
    st.sampled_from([b"date,area,cases\n", b"year,week,cases\n", b"area,1/2/21,2/2/21\n"]),
    st.lists(
        st.sampled_from(
            [b"2021-08-04,a,1", b"2021-08-04,b,2", b"5/8/21,a,3", b"2021,3,4", b"a,1,2"]
        )
        | st.tuples(cells, cells, cells).map(lambda row: ",".join(row).encode()),
        max_size=8,
    ),
    st.binary(max_size=3),
)
marked = st.builds(bytes.__add__, st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04"]), st.binary())
arguments = st.fixed_dictionaries(
    {},
    optional={
        "date": st.sampled_from(["date", "year,week"]),
        "value": st.just("cases"),
        "area": st.sampled_from(["area", ["a"]]),
        "where": st.just({"area": "a"}),
        "cumulative": st.booleans(),
        "dayfirst": st.booleans(),
        "count_rows": st.booleans(),
        "absent": st.just("zero"),
        "weeks": st.just("mmwr"),
    },
)


@settings(max_examples=450)
@given(marked | tables | damaged, arguments)
def test_any_bytes_give_a_result_or_our_error(write, content, arguments):
    path = write(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        for chosen in ({}, arguments):
            with contextlib.suppress(InputError):
                counts = read_counts(path, **chosen)
                assert counts.index.is_monotonic_increasing
                assert not np.isinf(counts.to_numpy()).any()
        with contextlib.suppress(InputError):
            assert not read_triangle(path, cumulative=arguments.get("cumulative")).empty
        with contextlib.suppress(InputError):
            assert not read_table(path, date="date" if "date" in arguments else None).empty
