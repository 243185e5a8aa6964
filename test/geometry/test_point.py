import numpy as np

from se2_cbf_filter.geometry.point import _closed_form_root, _refined_root


def test_the_closed_form_alone_solves_the_quartic_inside_and_outside_the_evolute():
    for p, q, c in np.random.default_rng(0).uniform(0.1, 3, (300, 3)):
        s = _closed_form_root(p, q, c)
        assert abs(np.hypot(p / (s + c), q / s) - 1) < 1e-8


def test_newtons_method_recovers_from_any_guess():
    for guess in (np.nan, -1.0, 0.0, 1e6):
        assert abs(_refined_root(guess, 0.8, 1.2, 0.8, 1.0) - 1) < 1e-14  # (1.2 / 2)^2 + 0.8^2 = 1
