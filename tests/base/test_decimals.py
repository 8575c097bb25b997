from fractions import Fraction

import numpy as np

from geobary._base.decimals import decimal_residuals


def test_residuals_are_those_of_the_printed_decimals():
    rng = np.random.default_rng(0)
    anywhere = rng.normal(size=1000) * 10.0 ** rng.integers(-8, 20, 1000)
    short = [float(f"{x:.{rng.integers(1, 17)}g}") for x in anywhere]
    edges = np.r_[10.0 ** np.arange(-6, 17), 2.0 ** np.arange(-20, 60), 0, 2**43 + 0.25, 5e-324]
    values = np.r_[anywhere, short, edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf)]
    wanted = [float(Fraction(repr(x)) - Fraction(x)) for x in values.tolist()]
    assert (abs(decimal_residuals(values) - wanted) <= 1e-15 * np.spacing(abs(values))).all()
