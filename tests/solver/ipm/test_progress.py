import pytest

from kernelqp import solve
from tests.support.checks import assert_optimal
from tests.support.generators import with_optimum


@pytest.mark.parametrize(("seed", "spread", "size"), [(392, 6, 40), (251, 3, 150), (98, 6, 150)])
def test_the_barrier_that_unstable_factors_need_gives_way_where_it_holds_a_residual_up(seed, spread, size):
    """Each takes about 20 steps, and over 70 if the barrier stays."""
    problem = with_optimum(seed, spread, size).problem
    result = solve(problem)
    assert_optimal(problem, result)
    assert result.iterations <= 40
