import pytest

from kernelqp import InvalidProblem, paper_example, solve


@pytest.mark.parametrize("arguments", [(1,), (2,), (3,), (4,), (5,), (5, 6)])
def test_each_example_reaches_its_objective_from_its_start(arguments):
    example = paper_example(*arguments)
    result = solve(example.problem, method="large_update", start=example.start)
    assert (result.status, result.objective) == ("optimal", pytest.approx(example.objective))


@pytest.mark.parametrize("arguments", [(0,), (6,), ("1",), (1, 20), (5, 7), (5, 0), (5, "20")])
def test_an_example_that_the_paper_lacks_is_refused(arguments):
    with pytest.raises(InvalidProblem, match="Example"):
        paper_example(*arguments)
