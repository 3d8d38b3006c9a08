"""`epimodels read` prints the counts, and says what it assumed."""

import pytest

from epimodels._cli import main

pytestmark = pytest.mark.filterwarnings("default")


@pytest.fixture
def read(tmp_path, capsys):
    def read(text, options=""):
        (tmp_path / "cases.csv").write_text(text)
        with pytest.raises(SystemExit):
            main(["read", str(tmp_path / "cases.csv"), *options.split()])
        printed = capsys.readouterr()
        return printed.out.splitlines(), printed.err

    return read


def test_it_states_the_columns_the_calendar_the_intervals_and_the_sums(read):
    text = "year,week,age,n\n2026,1,a,50\n2026,1,b,9\n2026,2,a,60\n2026,2,b,8\n"
    rows, said = read(text, "--weeks mmwr --where age=a --where age=b")
    assert rows == ["time,n", "2026-01-10,59", "2026-01-17,68"]
    for words in ("dates from 'year and week', counts from 'n'", "MMWR weeks", "covers 7 days"):
        assert words in said
    assert "Summed over 'age': 'a', 'b'" in said


def test_messages_name_flags_that_work(read):
    cases = "id,onset,age\n1,2024-03-01,34\n2,2024-03-03,71\n"
    assert "--count-rows" in read(cases)[1]
    assert read(cases, "--count-rows")[0][1:] == ["2024-03-01,1", "2024-03-02,0", "2024-03-03,1"]
    sparse = "date,n\n2024-03-01,1\n2024-03-03,2\n"
    assert "--absent zero" in read(sparse)[1]
    assert read(sparse, "--absent zero")[0][2] == "2024-03-02,0"
    assert "leave out --sheet" in read(sparse, "--sheet Data")[1]


def test_it_says_what_a_fit_would_make_of_zeros_at_the_end(read):
    text = "day,cases\n1,90\n2,110\n3,100\n4,95\n5,0\n"
    assert "--trailing-zeros keep" in read(text)[1]
    assert "unreported" not in read(text, "--trailing-zeros keep")[1]
