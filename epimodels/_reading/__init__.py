"""Read counts from the files that people really have.

A file passes through these stages, one module each:

    bytes    -> text            decoding
    text     -> grid of cells   grid, workbook
    grid     -> named columns   header, table
    columns  -> their roles     roles, labels
    cells    -> values          numbers, spellings, day_order, dates
    values   -> regular series  timeline, totals

A form that can mean one thing only is read without comment. Anything assumed or left out is a
`DataWarning`, and a file that can mean two things is an `InputError` that says how to settle it.
"""

from epimodels._reading.reader import read_counts, read_table

__all__ = ["read_counts", "read_table"]
