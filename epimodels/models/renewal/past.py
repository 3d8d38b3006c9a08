"""What changes when the model is fitted to the data up to an earlier day."""

from typing import Any

import pandas as pd

from epimodels._delay import as_delay
from epimodels._parts import Part


def arguments_between(part: Part, first: Any, last: Any) -> dict[str, Any]:
    """The counts up to `last` have had all the later days to fill up."""
    if (truncation := part.declaration.arguments["truncation"]) is None:
        return {}
    spans, pmf = part.setup.cases.spans, as_delay(truncation).pmf
    n_later = len(spans.days) - 1 - spans.ends[spans.labels <= last].max(initial=0)
    rest = pmf[n_later + 1 :].tolist()
    return {"truncation": [float(pmf[: n_later + 1].sum()), *rest] if rest else None}


def outcomes(part: Part, values: pd.Series) -> pd.Series:
    """A count that is still filling up is no outcome yet."""
    cases = part.setup.cases
    return values.mask(values.index.isin(cases.spans.labels[cases.is_open]))
