"""Messages name the command line's own flags."""

import pytest

from epimodels._cli.flags import in_flags


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("such as draws=1500, tune=500.", "such as --draws 1500, --tune 500."),
        ("pass totals=False, or n_particles=.", "pass --no-totals, or --particles."),
        ('no parameter in priors=; spikes="keep"', "no parameter in --prior; --spikes keep"),
        ("the area 'a=1' in em.save(x=2)", "the area 'a=1' in em.save(x=2)"),
    ],
)
def test_arguments_become_flags(message, reworded):
    assert in_flags(message) == reworded
