"""Intervals and Taylor models, against arithmetic with 60 digits."""

import mpmath
import numpy as np
import pytest
from researchers import formula

from jels.modelling import Decision, functions
from jels.proofs.intervals.program import Program
from jels.proofs.intervals.taylor import middle_and_radius
from jels.proofs.intervals.tracing import Trace
from jels.proofs.question import Question

mp = mpmath.mp.clone()
mp.dps = 60


def _series(x, order):
    if abs(x) < 1e-3:
        return sum(x**k * mp.factorial(order) / mp.factorial(k + order) for k in range(20))
    return mp.expm1(x) / x if order == 1 else 2 * (mp.expm1(x) - x) / x**2


class Exact:
    exp, log, sqrt, expm1, log1p, normal_cdf = mp.exp, mp.log, mp.sqrt, mp.expm1, mp.log1p, mp.ncdf
    exprel, exprel2 = staticmethod(lambda x: _series(x, 1)), staticmethod(lambda x: _series(x, 2))
    normal_loss = staticmethod(lambda x: mp.npdf(x) - x * mp.ncdf(-x))


class Ours:
    exp, log, sqrt, expm1, log1p = np.exp, np.log, np.sqrt, np.expm1, np.log1p
    normal_cdf, normal_loss = functions.normal_cdf, functions.normal_loss
    exprel, exprel2 = functions.exprel, functions.exprel2


FORMULAS = {
    **{name: lambda f, a, b, name=name: getattr(f, name)(a) for name in functions.SMOOTH},
    "root": lambda f, a, b: f.sqrt(a - b),
    "real power": lambda f, a, b: a**-1.7 + b**2.5,
    "odd powers": lambda f, a, b: (a - 0.3) ** 3 - b**-3,
    "even powers": lambda f, a, b: (a - b) ** 4 + 0.1 / a**2,
    "varying exponent": lambda f, a, b: a**b,
    "exponential": lambda f, a, b: 1.3**a * b,
    "pole": lambda f, a, b: b / (a - b),
    "product": lambda f, a, b: (a + 0.1) * (b - a) * (0.7 * b + 3),
    "cancelling": lambda f, a, b: (a + 1e9 * b) * 0.1 - 1e8 * b,
    "lost digits": lambda f, a, b: (f.exp(1e-7 * a) - 1 - 1e-7 * a) / a**2,
    "zero over zero": lambda f, a, b: (a**b - 1) / (a - 1),
    "overflow": lambda f, a, b: f.exp(9 * a) / (1 + f.exp(9 * a + b)),
    "nested": lambda f, a, b: f.normal_loss(a / f.sqrt(1 + b**2)) * f.log(2 + f.normal_cdf(a * b)),
}


def boxes(random, count):
    """Boxes from points to the whole line, many of them with an end at 0 or across 1."""
    middle = random.normal(size=(2, count)) * 10 ** random.uniform(-3, 2, (2, count))
    middle = np.where(random.random((2, count)) < 0.15, random.integers(0, 3, (2, count)), middle)
    widths = 10 ** random.uniform(-14, 1, (2, 2, count)) * (random.random((2, 2, count)) < 0.85)
    return middle - widths[0], middle + widths[1]


@pytest.mark.parametrize("name", FORMULAS)
def test_every_true_value_lies_within_the_enclosures(name):
    cost, count = FORMULAS[name], 150
    pair = formula(lambda T, a, b: -cost(Ours, a, b), a=Decision("a"), b=Decision("b"))
    random = np.random.default_rng(list(FORMULAS).index(name))
    low, high = (np.vstack([np.ones(count), ends]) for ends in boxes(random, count))
    with np.errstate(all="ignore"):
        program = Program(Trace(pair), Question(), low[:, :1], high[:, :1], np.zeros(3, bool))
        model = program.taylor_models(np.zeros(count, dtype=int), low, high)[0]
    middle, radius = middle_and_radius(low, high)
    void, bounded = np.broadcast_to(model.range.undefined, count), 0
    for box in range(count):
        for shares in ([0, 0], [1, 1], [0, 1], random.random(2)):
            point = np.clip(
                low[1:, box] + shares * (high - low)[1:, box], low[1:, box], high[1:, box]
            )
            try:
                true = cost(Exact, *map(mp.mpf, point))
            except ZeroDivisionError:
                continue
            if not (isinstance(true, mp.mpf) and mp.isfinite(true)):
                continue
            assert not void[box]
            assert model.range.low[box] <= true <= model.range.high[box]
            plane = mp.mpf(model.centre[box]) + sum(
                model.slope[at, box] * (mp.mpf(x) - middle[at, box]) / radius[at, box]
                for at, x in enumerate(point, start=1)
                if radius[at, box]
            )
            assert model.under[box] <= true - plane <= model.over[box]
            bounded += np.isfinite(model.over[box] - model.under[box])
    assert bounded > count / 2


@pytest.mark.parametrize("name", functions.SMOOTH)
def test_each_function_is_as_accurate_as_the_proof_assumes(name):
    function, random = functions.SMOOTH[name], np.random.default_rng(0)
    x = np.append(
        random.uniform(-37, 37, 40), random.normal(size=40) * 10 ** random.uniform(-9, 0.5, 40)
    )
    x = x[x > function.least]
    exact = getattr(Exact, name)
    allowed = np.broadcast_to(function.error(x), x.shape) * np.finfo(float).eps
    for at, value, slope, error in zip(
        x, function.value(x), function.slope(x), allowed, strict=True
    ):
        assert abs(value / exact(mp.mpf(at)) - 1) <= error
        with mp.workdps(400):
            step = mp.mpf(10) ** -30
            true = (exact(mp.mpf(at) + step) - exact(mp.mpf(at) - step)) / (2 * step)
        assert abs(slope / true - 1) <= error


def test_the_band_narrows_with_the_square_of_the_box():
    pair = formula(lambda T, a: 50 / (a * T) + np.exp(a * T) * T, a=Decision("a"))
    radii = np.array([1e-2, 1e-3, 1e-4])
    low, high = 1 - np.array([radii, radii]), 1 + np.array([radii, radii])
    with np.errstate(all="ignore"):
        program = Program(Trace(pair), Question(), low[:, :1], high[:, :1], np.zeros(2, bool))
        model = program.taylor_models(np.zeros(3, dtype=int), low, high)[0]
    bands = model.over - model.under
    assert bands[:-1] / bands[1:] == pytest.approx(100, rel=0.05)
