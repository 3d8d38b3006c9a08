"""A reporting triangle, as `truncation=`, beside the counts that it explains."""

from typing import Any

import pandas as pd

from epimodels._data.series import as_series
from epimodels._renewal_equation.triangle.completeness import Completeness, learn_completeness
from epimodels._renewal_equation.triangle.table import as_triangle
from epimodels.models.rt.data.areas import by_area


def with_triangle(cases: Any, frame: pd.DataFrame) -> tuple[Any, Completeness]:
    """The counts, with NaN where nothing was reported, and their completeness. Areas share it."""
    triangle = as_triangle(frame)
    if (areas := by_area(cases)) is None:
        cases = as_series(cases, "cases")
        cases = cases.mask(triangle.matched(cases, "`cases`"))
    else:
        columns = [as_series(column, f"cases in {area}") for area, column in areas.items()]
        cases = pd.concat(columns, axis=1)
        is_void = triangle.matched(cases.sum(axis=1, skipna=False), "the areas' sum of `cases`")
        cases = cases.mask(is_void, axis=0)
    return cases, learn_completeness(triangle)
