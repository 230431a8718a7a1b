import csv
import json

import pytest

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp_cli.saving import require_savable, save_solution
from tests.cli.test_command import run
from tests.support.problems import INFEASIBLE, SMALL, SMALL_MPS, SMALL_OBJECTIVE


def test_the_command_saves_the_solution_by_name(service, tmp_path):
    path = tmp_path / "solution.json"
    assert run("solve", "-", "--url", service.url, "--output", path, given=SMALL_MPS).returncode == 0
    saved = json.loads(path.read_text())
    assert (saved["status"], saved["objective"]) == ("optimal", pytest.approx(SMALL_OBJECTIVE))
    assert saved["variables"]["y"] == pytest.approx({"value": 1.75, "dual": 0}, abs=1e-7)
    assert saved["rows"] == {"cap": pytest.approx({"value": 2, "dual": -1.5})}


def test_no_name_in_the_csv_is_a_formula_and_numbers_stay_numbers(tmp_path):
    problem = Problem(**SMALL, variable_names=["=1+1", 'é, "b"'], row_names=[" @SUM(A1)"])
    save_solution(problem, result := kernelqp.solve(problem), path := tmp_path / "solution.csv")
    with path.open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)) == [
            ["kind", "name", "value", "dual"],
            ["variable", "'=1+1", result.x[0], result.s[0]],
            ["variable", 'é, "b"', result.x[1], result.s[1]],
            ["row", "' @SUM(A1)", result.row_values[0], result.y[0]],
        ]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_no_cell_is_a_formula_where_the_spreadsheet_expects_another_separator(separator, tmp_path):
    problem = Problem(**SMALL, variable_names=[f"a{separator}=1+1{separator}", "b\n-A1"])
    save_solution(problem, kernelqp.solve(problem), path := tmp_path / "solution.csv")
    with path.open(newline="", encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "-"))]


def test_what_has_no_name_is_numbered(tmp_path):
    save_solution(problem := Problem(**SMALL), result := kernelqp.solve(problem), path := tmp_path / "solution.json")
    saved = json.loads(path.read_text())
    assert (saved["variables"]["x[1]"], list(saved["rows"])) == (
        {"value": result.x[1], "dual": result.s[1]},
        ["row[0]"],
    )


def test_a_result_with_no_solution_replaces_an_earlier_one(tmp_path):
    (path := tmp_path / "solution.json").write_text("earlier")
    save_solution(problem := Problem(**INFEASIBLE), kernelqp.solve(problem), path)
    assert json.loads(path.read_text()) == {"status": "infeasible", "objective": None, "variables": {}, "rows": {}}


@pytest.mark.parametrize(("name", "words"), [("a.xlsx", ".csv or"), ("no/a.csv", "folder"), ("in.json", "overwrite")])
def test_a_path_that_will_not_do_is_refused(tmp_path, name, words):
    (source := tmp_path / "in.json").touch()
    with pytest.raises(InvalidProblem, match=words):
        require_savable(tmp_path / name, source)
