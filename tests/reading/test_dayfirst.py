"""The order of day and month."""

import pandas as pd
import pytest

from epimodels._utils.errors import DataWarning, InputError
from tests.reading.tables import (
    dated_table,
    dates,
)


def test_day_first_is_asked_for_only_when_both_readings_fit(read):
    text = dated_table("1/3/21|2/3/21|3/3/21")
    with pytest.raises(InputError, match=r"row 2\) may be 2021-01-03 or 2021-03-01.*dayfirst"):
        read(text)
    assert dates(read(text, dayfirst=True)) == "2021-03-01|2021-03-02|2021-03-03"
    assert dates(read(text, dayfirst=False)) == "2021-01-03|2021-02-03|2021-03-03"


def test_rows_that_are_not_picked_decide_the_order_too(read):
    text = "date,area,n\n1/3/21,a,1\n2/3/21,a,2\n20/3/21,b,3\n"
    assert dates(read(text, where={"area": "a"})) == "2021-03-01|2021-03-02"


JUNE = [f"{day:02}" for day in range(1, 13)]


def test_two_spellings_make_one_run(read):
    series = read(
        dated_table("|".join(["5/31/21", *(f"06-{day}-2021" for day in JUNE), "6/13/21"]))
    )
    assert series.index[0] == pd.Timestamp("2021-05-31")
    assert series.tolist() == list(range(11, 25))
    assert (
        dates(read(dated_table("5/31/21|06-01-2021|6/13/21"))) == "2021-05-31|2021-06-01|2021-06-13"
    )


@pytest.mark.parametrize("rewritten", ["{}-06-2021", "2021-{}-06"])
@pytest.mark.parametrize("dayfirst", [None, False])
def test_dates_that_a_spreadsheet_turned_round_are_turned_back(read, rewritten, dayfirst):
    cells = "|".join(["5/31/21", *map(rewritten.format, JUNE), "6/13/21"])
    with pytest.warns(DataWarning, match="exchanged.*2021-05-31 to 2021-06-13"):
        assert read(dated_table(cells), dayfirst=dayfirst).tolist() == list(range(11, 25))
