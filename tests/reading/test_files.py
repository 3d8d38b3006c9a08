"""Encodings, separators, workbooks, and whatever surrounds the table."""

import gzip
import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from epimodels._reading import read_counts
from epimodels._utils.errors import DataWarning, InputError

BODY = "2021-08-04,3\n2021-08-05,0\n2021-08-06,12\n2021-08-07,7\n"
CLEAN = "date,cases\n" + BODY
ROWS = [[date(2021, 8, 4), 3], [datetime(2021, 8, 5, 9), 0], ["2021-08-06", "12"], [44415, 7.0]]


def assert_clean(series, name="cases"):
    index = pd.date_range("2021-08-04", periods=4, name="time", unit="us")
    pd.testing.assert_series_equal(series, pd.Series([3.0, 0, 12, 7], index, name=name))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("separator", [",", "\t", ";", "|", ", ", " ", "   "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_separators_and_line_ends(read, separator, line_end):
    assert_clean(read(CLEAN.replace(",", separator).replace("\n", line_end)))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert_clean(read(("Datum,Fälle\n" + BODY).encode(encoding), value="FÄLLE"), "Fälle")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Gericinó", "São Cristóvão"]),
        ("cp1250", ["Wrocław", "Łódź"]),
        ("cp1251", ["Москва", "Новосибирская область"]),
        ("cp932", ["さいたま市", "東京都"]),
        ("cp949", ["부산광역시", "서울특별시"]),
        ("gbk", ["北京市", "湖北省"]),
    ],
)
def test_a_guessed_code_page_is_reported_when_it_names_areas(read, encoding, names):
    text = "date,area,cases\n" + "".join(f"2021-08-04,{name},1\n" for name in names)
    with pytest.warns(DataWarning, match="save it as UTF-8"):
        assert list(read(text.encode(encoding), area="area")) == names


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    content = "date,area,n\n2021-08-04,Saúde,1\n".encode() + b"2021-08-05,Sa\xfade,2\n"
    with pytest.warns(DataWarning, match="stray"):
        assert read(content, area="area")["Saúde"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "Daily cases\n\n" + CLEAN,
        "Cases, by day, 2021\n" + CLEAN,
        "Daily cases,\n,\n" + CLEAN + ",\n,\n",
        '"Daily" cases\n' + CLEAN,
        "Source,Ministry\nExported,2021-09-01\nRows,4\n\n" + CLEAN,
        "Exported,2021-09-01\n" + CLEAN,
        "2021-09-01\n\n" + CLEAN,
        "Details,Values\n" + CLEAN,
        "date,cases\n(day),(persons)\n" + BODY,
        "date,cases\nyyyy-mm-dd,persons\n" + BODY,
        "sep=;\n" + CLEAN.replace(",", ";"),
        "```csv\n" + CLEAN + "```\n",
        CLEAN + "\nSource: Ministry of Health, with thanks, and more\n* provisional\n",
        CLEAN + "\nSource: Ministry of Health, 2021, table 3\n",
        CLEAN + "Provisional\n",
        CLEAN.replace("0\n", "0\n\n   \n"),
        CLEAN.replace("0\n", "0\ndate,cases\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("date,cases", " date , cases "),
        ",cases\n" + BODY,
        "Daily cases\n,cases\n" + BODY,
        ",date,cases\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
        "cases,date\n3,2021-08-04\n0,2021-08-05\n12,2021-08-06\n7,2021-08-07",
        "date,cases,note\n" + BODY.replace("0\n", '0,"late,\nsee ""below"""\n'),
    ],
)
def test_what_surrounds_the_table_changes_nothing(read, text):
    assert_clean(read(text))


@pytest.mark.parametrize("title", ["", "Daily cases\n"])
def test_a_file_without_a_header_keeps_its_first_row(read, title):
    assert_clean(read(title + BODY), "column 2")


def test_names_match_in_any_case_and_spacing(read):
    assert_clean(read("DATE , New Cases \n" + BODY, date="date", value="new_cases"), "New Cases")


def test_workbook(read):
    sheets = {"About": [["Daily cases"]], "Data": [["Title"], [], ["date", "cases"], *ROWS]}
    assert_clean(read(workbook(**sheets)))


def test_other_sheets_with_data_are_named(read):
    rows = [["date", "cases"], *ROWS]
    with pytest.warns(DataWarning, match="'Cases' and not 'Deaths'"):
        assert_clean(read(workbook(Cases=rows, Deaths=rows[:3])))


def test_a_sheet_by_name_or_position(read):
    rows = [["date", "cases"], *ROWS]
    book = workbook(Deaths=rows[:3], Cases=rows)
    assert_clean(read(book, sheet="cases"))
    assert_clean(read(book, sheet=1))
    with pytest.raises(InputError, match="sheets are 'Deaths', 'Cases'; did you mean 'Cases'"):
        read(book, sheet="Case")
    with pytest.raises(InputError, match="not an xlsx workbook; leave out sheet="):
        read(CLEAN, sheet="Cases")


def test_gzip_is_unpacked_within_the_limit(read, monkeypatch):
    assert_clean(read(gzip.compress(CLEAN.encode())))
    monkeypatch.setattr("epimodels._reading.content.MAX_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        read(gzip.compress(bytes(2000)))


def test_workbook_with_a_column_for_each_date(read):
    rows = [["area", *(row[0] for row in ROWS)], ["Ohio", 3, 0, 12, 7], ["Utah", 1, 1, 1, 1.125]]
    frame = read(workbook(Data=rows), area="area")
    assert_clean(frame["Ohio"], "Ohio")
    assert frame["Utah"].iloc[-1] == 1.125


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,cases\n", "no rows of data"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old or password-protected"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(256)) * 4, "not text"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        (CLEAN.replace(",0", ',"0'), "Row 3 has a quotation mark"),
        (CLEAN.replace("12", "1,200"), "Row 4 has 3 cells and the header has 2"),
        ("date,a,b\n2021-08-04,1,2\n", "'a', 'b' could each be the counts.*value="),
        ("onset,report,n\n2021-08-04,2021-08-06,2\n", "'onset', 'report' could each.*date="),
        ("area,cases\nOhio,3\nUtah,50\n", "No column holds dates"),
        ("date,area\n2021-08-04,Ohio\n", "No column holds counts"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_an_unknown_name_gets_the_nearest(read):
    with pytest.raises(InputError, match=r"columns are 'date', 'cases'; did you mean 'cases'\?"):
        read(CLEAN, value="case")


def test_a_name_that_two_columns_share(read):
    with pytest.raises(InputError, match="Columns 2 and 3 are both named 'n'"):
        read("date,n,n\n2021-08-04,1,2\n", value="n")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_counts(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read_counts(tmp_path)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(10**9 + 1)
    with pytest.raises(InputError, match=r"huge\.csv .* 1 GB"):
        read_counts(path)


def test_a_workbook_is_measured_unpacked(read):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.getinfo("sheet.xml").file_size = 2 * 10**9
    with pytest.raises(InputError, match="1 GB"):
        read(content.getvalue())


def test_counts_above_the_header_are_not_dropped_in_silence(read):
    with pytest.warns(DataWarning, match="Row 2 was taken for the header.*from row 1"):
        assert_clean(read("2021-08-03,9\n" + CLEAN))
