import cloudpickle
import matplotlib.pyplot as plt
import pytest

import epimodels as em
from epimodels._core.display import shown_once


def test_a_model_shows_what_is_fixed_and_assumed_and_keeps_text_as_text():
    with pytest.warns(em.DataWarning):
        model = em.renewal(
            [5, 7, 6, -2, 9, 8, 11, 12, 10, 14], [0, 1], priors={"dispersion": 12.5}, name="<b>"
        )
    shown = cloudpickle.loads(cloudpickle.dumps(model))._repr_html_()
    assert "<b>" not in shown
    for text in ("&lt;b&gt;::dispersion", ">12.5<", "Beta(", "time (10)", "is negative at 3"):
        assert text in shown


def test_a_figure_that_ends_a_cell_is_not_left_to_be_shown_again(monkeypatch):
    shown, figure = [], plt.figure()
    assert not hasattr(shown_once(figure), "_ipython_display_")
    monkeypatch.setattr("matplotlib.get_backend", lambda: "inline")
    monkeypatch.setattr("IPython.display.display", shown.append)
    shown_once(figure)._ipython_display_()
    assert shown == [figure]
    assert not plt.fignum_exists(figure.number)
