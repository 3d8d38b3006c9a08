"""Small files that several tests read."""

LONG = """date,state,cases
2021-08-12,Utah,10
2021-08-12,Ohio,1
2021-08-13,Ohio,2
2021-08-13,Utah,20
2021-08-14,Ohio,3
2021-08-14,Utah,
"""


BY_AREA = "date,Utah,Ohio\n2021-08-12,10,1\n2021-08-13,20,2\n2021-08-14,,3\n"


BY_DATE = "state,lat,8/12/21,8/13/21,8/14/21\nUtah,39.3,10,20,\nOhio,40.4,1,2,3\n"


BY_AGE = """date,state,age,cases
2021-08-12,Ohio,young,1
2021-08-12,Ohio,old,2
2021-08-12,Utah,young,10
2021-08-12,Utah,old,20
"""


def dated_table(cells, header="date"):
    """Counts 11, 12, 13... beside cells that are separated by bars."""
    rows = (f"{cell}\t{count}\n" for count, cell in enumerate(cells.split("|"), start=11))
    return f"{header}\tcases\n" + "".join(rows)


def dates(series):
    return "|".join(series.dropna().index.strftime("%Y-%m-%d"))


def number_table(cells, separator=","):
    rows = (f'2021-08-{day:02}{separator}"{cell}"\n' for day, cell in enumerate(cells, start=1))
    return f"date{separator}cases\n" + "".join(rows)


def csv(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
