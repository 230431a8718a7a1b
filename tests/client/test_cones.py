"""Quadratic rows and cones, through a service."""

import csv
import json

import numpy as np
import pytest
import scipy.sparse as sp

import kernelqp
from kernelqp import InvalidProblem, Problem
from kernelqp.formats.structured import pack, unpack
from kernelqp.inputs.shapes import Extent
from kernelqp_cli.results import print_result
from kernelqp_cli.saving import save_solution
from kernelqp_client.bodies import Extras, Kept, batch_body, job_body
from kernelqp_protocol.results import ResultDocument, result_fields
from kernelqp_worker.store.sizes import result_bytes
from tests.support.checks import assert_same_problem
from tests.support.conic_inputs import CONES, DISC_AS_CONE, DISC_AS_ROW, LIMITED, RISK
from tests.support.http import WAIT, refusal
from tests.support.problems import INFEASIBLE
from tests.support.store import submission

ROOT_2 = 2**0.5
OUT_OF_REACH = Problem(**DISC_AS_CONE, lower=[3, 4])


def test_a_row_and_a_cone_come_back_with_their_dual_values(client):
    for problem in (Problem(**DISC_AS_ROW), DISC_AS_ROW | {"row_Q": {np.int64(0): 2 * sp.eye_array(2)}}):
        result = client.solve(problem)
        assert (*result.x, *result.y, *result.row_values, result.z) == pytest.approx((1, 1, -0.5, 2, None))
    job = client.submit(problem := Problem(**DISC_AS_CONE), keep_problem=True)
    assert job.result().by_name("z") == {"disc": pytest.approx([ROOT_2, -1, -1])}
    assert (job.info().sizes.cones, job.info().sizes.entries, job.result().cone_sizes) == (1, 2, (3,))
    assert_same_problem(job.problem(), problem)


def test_a_solver_on_a_service_follows_one_in_the_process(client):
    problem = Problem(**DISC_AS_ROW | DISC_AS_CONE | {"row_upper": [2, 9], "row_names": ["disc", "spare"]})
    remote, local, objectives = client.solver(problem), kernelqp.Solver(problem), []
    for changes in (
        {},
        {"row_Q": {"disc": 8 * np.eye(2)}},
        {"row_Q": {"disc": None, "spare": 2 * np.eye(2)}, "cone_offset": {"disc": 2 * ROOT_2}},
        {"row_Q": None, "cone_matrix": problem.cone_matrix / 2},
    ):
        remote.update(**changes)
        local.update(**changes)
        objectives += [remote.solve().objective, local.solve().objective]
    remote.problem.cone_offset[0] = ROOT_2 / 4
    assert [*objectives, remote.solve().objective] == pytest.approx([-2, -2, -1, -1, -4, -4, -8, -8, -1])


def test_only_what_differs_is_sent():
    base = Problem(**LIMITED | CONES)
    changed = base.replace(row_Q={"risk": 2 * RISK}, cone_offset={"floor": 2})
    changes = unpack(job_body(changed, Extras({}, origin=Kept("job", base))))["changes"]
    assert (sorted(changes), [entry["row"] for entry in changes["row_Q"]]) == (["cone_offset", "row_Q"], [1])
    for other, form in (
        ({"cone_offset": {"disc": 3}}, "variations"),
        ({"row_Q": {1: 2 * RISK}}, "problems"),
        ({"cone_sizes": [2, 2]}, "problems"),
    ):
        assert form in unpack(batch_body([base, base.replace(**other)], None, Extras({})))


def test_batches_vary_an_offset_and_a_bad_item_fails_alone(client):
    variations = [{"cone_offset": {"disc": 2 * ROOT_2}}, {"cone_offset": [ROOT_2, 1, 0]}, {"row_lower": [0]}]
    problem = Problem(**DISC_AS_CONE | DISC_AS_ROW | {"row_upper": [50]})
    *solved, failed = client.submit_batch(problem, variations, warm_start=True).results()
    assert [result.objective for result in solved] == pytest.approx([-4, -1])
    assert "two limits" in str(failed)
    listed = client.submit_batch([DISC_AS_ROW, Problem(**DISC_AS_CONE)]).results()
    assert [result.objective for result in listed] == pytest.approx([-2, -2])


def test_an_explanation_keeps_cones_apart_in_json_and_together_in_python(client, service, capsys):
    job = client.submit(OUT_OF_REACH, explain=True)
    result = job.result()
    assert [(member.kind, member.name) for member in result.conflict.cones] == [("cone", "disc")]
    assert [(move.kind, move.new) for move in result.relaxation.changes] == [("cone", pytest.approx(5))]
    document = ResultDocument.model_validate(service.http.get(f"/v1/jobs/{job.id}/result").json())
    assert (document.relaxation.changes, len(document.relaxation.cone_changes), len(document.certificate.z)) == (
        [],
        1,
        3,
    )
    print_result(result)
    assert "cone 'disc'" in capsys.readouterr().out.partition("to move")[2]


def test_algorithm_1_is_refused_at_submission(client):
    with pytest.raises(InvalidProblem, match="cone_matrix") as refused:
        client.submit(DISC_AS_CONE, method="small_update", start={"x": [9, 9], "s": [1, 1]})
    assert refused.value.field == "options.method"


@pytest.mark.parametrize("count", [20, 1001])
def test_many_quadratic_rows_are_read_wherever_there_is_time_for_them(service, count):
    rows = [{"row": k, "Q": [[2]]} for k in range(count)]
    problem = {"c": [-1], "row_Q": rows, "row_upper": list(range(4, 4 + count))}
    assert service.http.post("/v1/jobs", json=problem, headers=WAIT).json()["result"]["x"] == pytest.approx([2])
    assert "two limits" in refusal(service.http.post("/v1/jobs", json=problem | {"row_lower": 0}), 422)["detail"]


def test_the_room_that_is_reserved_holds_a_result_with_many_cones():
    count = 400
    matrix = sp.kron(sp.eye_array(count), [[1], [0], [0]]).tocsr()[:, :1]
    names = [f"cone number {k}" for k in range(count)]
    cones = {"cone_offset": [2, 1, 0] * count, "cone_sizes": [3] * count, "cone_names": names}
    fields = {"c": [1], "cone_matrix": matrix.toarray().tolist(), **cones}
    stored = len(pack(result_fields(kernelqp.solve(Problem(**fields)))))
    assert result_bytes(Extent(1), len(pack(names))) < stored <= submission(fields).submission.result_bytes[0]
    assert stored <= submission({"problems": [fields]}).submission.result_bytes[1]


def test_weights_that_say_nothing_of_cones_are_stored_as_earlier_workers_read_them():
    payload = submission({"problem": INFEASIBLE, "options": {"relax_weights": {"rows": 2}}}).payloads[0]
    assert sorted(unpack(payload)["options"]["relax_weights"]) == ["bounds", "rows"]


def test_a_saved_solution_has_each_cone(tmp_path):
    result = kernelqp.solve(problem := Problem(**DISC_AS_CONE))
    for name in ("a.json", "a.csv"):
        save_solution(problem, result, tmp_path / name)
    values, duals = pytest.approx([ROOT_2, 1, 1]), pytest.approx([ROOT_2, -1, -1])
    assert json.loads((tmp_path / "a.json").read_text())["cones"] == {"disc": {"value": values, "dual": duals}}
    lines = list(csv.reader((tmp_path / "a.csv").read_text().splitlines(), quoting=csv.QUOTE_NONNUMERIC))[-3:]
    assert list(map(list, zip(*lines, strict=True))) == [["cone"] * 3, ["disc[0]", "disc[1]", "disc[2]"], values, duals]
