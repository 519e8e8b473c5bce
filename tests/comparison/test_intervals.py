import random
from math import inf, log

import pytest

from controller.comparison.intervals import of_difference, of_mean, of_median, student_t


@pytest.mark.parametrize(
    ("freedom", "tabled"), [(1, 12.706), (2, 4.303), (3, 3.182), (9, 2.262), (30, 2.042), (120, 1.980), (999, 1.962)]
)
def test_critical_values_equal_the_tables(freedom, tabled):
    assert student_t(freedom) == pytest.approx(tabled, abs=0.0005)


def test_a_mean_worked_out_by_hand():
    margin = 2.776 * (2.5 / 5) ** 0.5
    assert of_mean([1, 2, 3, 4, 5]) == pytest.approx((3, 3 - margin, 3 + margin), abs=0.001)


def test_pairing_sees_a_small_steady_gain_under_large_shared_luck():
    first, second = [11, 52, 91, 32], [10, 50, 90, 30]
    assert of_mean(first).low < of_mean(second).high
    assert (of_difference(first, second).sign, of_difference(second, first).sign) == (1, -1)
    assert of_difference(first, first).sign == of_difference(first, second[::-1]).sign == 0


@pytest.mark.parametrize(("size", "ranks"), [(5, (0, inf)), (6, (1, 6)), (10, (2, 9)), (20, (6, 15)), (100, (40, 61))])
def test_a_medians_interval_takes_the_tabled_ranks(size, ranks):
    assert of_median(range(size, 0, -1)) == ((size + 1) / 2, *ranks)


def test_runs_that_never_jam_are_not_left_out_of_the_median():
    assert of_median([1, 2, 3, 4, 5, 6, 7, inf, inf, inf]) == (5.5, 2, inf)
    assert of_median([1, 2, 3, *[inf] * 7]) == (inf, 2, inf)


def test_intervals_cover_the_truth_as_often_as_they_claim():
    rng = random.Random(1)
    means = [of_mean([rng.gauss(7, 3) for _ in range(5)]) for _ in range(2000)]
    medians = [of_median([rng.expovariate(1) for _ in range(17)]) for _ in range(2000)]
    assert sum(low <= 7 <= high for _, low, high in means) / 2000 == pytest.approx(0.95, abs=0.015)
    assert sum(low <= log(2) <= high for _, low, high in medians) / 2000 == pytest.approx(0.951, abs=0.015)
