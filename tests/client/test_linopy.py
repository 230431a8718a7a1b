"""linopy's models and PyPSA's networks, beside HiGHS."""

import linopy
import numpy as np
import pandas as pd
import pypsa
import pytest
import xarray as xr

from kernelqp import InvalidProblem
from kernelqp_client.linopy import solve

# Both announce changes of their own, whatever the solver.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
pypsa.options.general.allow_network_requests = False

# HiGHS keeps its first count of threads for the whole process, and the other tests ask for one.
HIGHS = {"solver_name": "highs", "io_api": "direct", "threads": 1, "output_flag": False, "qp_regularization_value": 0}
HOURS = pd.date_range("2030-01-01", periods=24, freq="h")
TOWNS = ["east", "west", "port"]


@pytest.fixture(params=["local", "remote"])
def url(request):
    return request.getfixturevalue("service").url if request.param == "remote" else None


def shipping(sense="min", curvature=0, scaling=1, freeze=False):
    """With two dimensions, masks, each sign, a scalar, and a variable that was removed."""
    rng, model = np.random.default_rng(3), linopy.Model(freeze_constraints=freeze)
    mills, towns = pd.Index(["north", "south"], name="mill"), pd.Index([10, 20, 30], name="town")
    model.add_variables(coords=[towns], name="gone")
    has_road = xr.DataArray([[True, True, False], [True, True, True]], [mills, towns])
    sent = model.add_variables(0, 9, coords=[mills, towns], mask=has_road, name="sent", scaling=scaling)
    spare = model.add_variables(name="spare")
    model.remove_variables("gone")
    model.add_constraints(sent.sum("town") <= pd.Series([8, 12], mills), name="supply", scaling=scaling)
    is_served = xr.DataArray([True, False, True], [towns])
    model.add_constraints(sent.sum("mill") >= pd.Series([10, 99, 5], towns), mask=is_served, name="demand")
    model.add_constraints(sent.sum() + spare == 30, name="stock")
    cost = (xr.DataArray(rng.uniform(1, 5, (2, 3)), [mills, towns]) * sent).sum() + 0.3 * spare
    if curvature:
        cost = cost + (sent * sent).sum() + spare * spare + spare * sent.loc["north", 10]
    model.add_objective(cost if sense == "min" else -cost, sense=sense)
    return model


@pytest.mark.parametrize(
    "kind",
    [{}, {"sense": "max"}, {"curvature": 1}, {"curvature": 1, "sense": "max"}, {"scaling": 100}, {"freeze": True}],
    ids=str,
)
def test_values_and_duals_are_those_of_highs(kind, url):
    ours, theirs = shipping(**kind), shipping(**kind)
    result = solve(ours, url)
    assert (ours.status, ours.termination_condition) == theirs.solve(**HIGHS) == ("ok", "optimal")
    assert ours.objective.value == pytest.approx(theirs.objective.value)
    xr.testing.assert_allclose(ours.solution, theirs.solution, atol=1e-6)
    xr.testing.assert_allclose(ours.dual, theirs.dual, atol=1e-6)
    assert result.is_vertex is (None if "curvature" in kind else True)
    assert list(result.by_name())[:3] == ["sent[north, 10]", "sent[north, 20]", "sent[south, 10]"]


def single(lower=0, upper=np.inf, objective=lambda x: 1 * x):
    model = linopy.Model()
    model.add_objective(objective(model.add_variables(lower, upper, name="x")))
    return model


def nothing_is_one():
    model = single()
    model.add_constraints(0 * model["x"] >= 1)
    return model


@pytest.mark.parametrize(
    ("build", "options", "outcome"),
    [
        (single, {}, ("ok", "optimal")),
        (lambda: single(2, 1), {}, ("warning", "infeasible")),
        (nothing_is_one, {}, ("warning", "infeasible")),
        (lambda: single(-np.inf), {}, ("warning", "unbounded")),
        (lambda: single(objective=lambda x: -1 * x * x), {}, ("error", "error")),
        (shipping, {"max_iterations": 1}, ("ok", "iteration_limit")),
        (shipping, {"time_limit": 1e-9}, ("warning", "time_limit")),
    ],
)
def test_the_status_is_ok_only_if_there_is_a_point(build, options, outcome):
    result = solve(model := build(), **options)
    assert (model.status, model.termination_condition) == outcome
    assert (result.x is not None) == (model.status == "ok") == hasattr(model, "solution")


def test_a_conflict_has_the_labels_of_the_model_and_the_earlier_solution_is_cleared(url):
    model = shipping()
    model.solve(**HIGHS)
    model.add_constraints(model["sent"].loc["south", 30] <= 4, name="bridge")
    result = solve(model, url, explain=True, relax_weights={"rows": {"demand[30]": None}})
    assert [row.name for row in result.conflict.rows] == ["demand[30]", "bridge"]
    assert [(change.name, change.new) for change in result.relaxation.changes] == [("bridge", pytest.approx(5))]
    assert (model.solver_model, hasattr(model, "solution"), np.isnan(model.objective.value)) == (None, False, True)


@pytest.mark.parametrize("kind", ["binary", "integer", "semi_continuous"])
def test_what_is_not_continuous_is_refused_by_name(kind):
    model = single()
    model.add_variables(name="on", **{kind: True}, **({} if kind == "binary" else {"lower": 1, "upper": 2}))
    with pytest.raises(InvalidProblem, match=f"'on' is {kind.replace('_', '-')}"):
        solve(model)


def test_an_ordered_set_and_what_is_no_model_are_refused():
    model = shipping()
    model.add_sos_constraints(model.add_variables(0, 1, [pd.RangeIndex(3, name="step")], name="mix"), 1, "step")
    with pytest.raises(InvalidProblem, match="'mix' is a special ordered set"):
        solve(model)
    with pytest.raises(InvalidProblem, match=r"not a builtins\.dict"):
        solve({})


def test_a_quadratic_constraint_that_linopy_lets_in_is_refused_by_name():
    model = single()
    model.add_constraints(model["x"] >= model["x"] * model["x"], name="parabola")
    with pytest.raises(InvalidProblem, match="'parabola' is quadratic"):
        solve(model)


def ring(efficiency=0.95, wind=400, subsidy=0, quadratic=0, extendable=False):
    """Three towns on a ring of lines, for a day. Two have a storage unit, and the third a store behind two links."""
    rng, hour, network = np.random.default_rng(0), np.arange(24)[:, None], pypsa.Network(snapshots=HOURS)
    demand = 300 + 100 * np.sin((hour - 9) / 3.8) + 20 * rng.random((24, 3))
    breeze = np.clip(0.4 + 0.4 * np.sin(hour / 7 + np.arange(3)) + 0.1 * rng.standard_normal((24, 3)), 0, 1)
    network.add("Bus", [*TOWNS, "cells"], v_nom=380)
    network.add("Line", TOWNS, bus0=TOWNS, bus1=np.roll(TOWNS, 1), x=[10, 11, 12], r=1, s_nom=100)
    network.add("Load", TOWNS, bus=TOWNS, p_set=demand)
    gas = {"marginal_cost": [50, 55, 60], "marginal_cost_quadratic": quadratic}
    network.add("Generator", TOWNS, suffix=" wind", bus=TOWNS, p_nom=wind, p_max_pu=breeze, marginal_cost=-subsidy)
    network.add("Generator", TOWNS, suffix=" coal", bus=TOWNS, p_nom=150, marginal_cost=[20, 21, 22])
    network.add("Generator", TOWNS, suffix=" gas", bus=TOWNS, p_nom=400, **gas)
    size = {"p_nom": 80, "p_nom_extendable": extendable, "capital_cost": 30}
    losses = {"efficiency_store": efficiency, "efficiency_dispatch": efficiency}
    network.add("StorageUnit", TOWNS[:2], bus=TOWNS[:2], max_hours=4, cyclic_state_of_charge=True, **size, **losses)
    network.add("Store", "cells", bus="cells", e_nom=300, e_cyclic=True)
    network.add("Link", ["in", "out"], bus0=["port", "cells"], bus1=["cells", "port"], efficiency=efficiency, **size)
    return network


def both_ways(network):
    """The most that any battery charges and discharges at once."""
    units, links = network.storage_units_t, network.links_t.p0
    return max(np.minimum(units.p_store, units.p_dispatch).max(axis=None), links.min(axis=1).max())


def cost_of_the_dispatch(model):
    matrices = model.matrices
    return matrices.c @ matrices.sol + (0 if matrices.Q is None else matrices.sol @ matrices.Q @ matrices.sol / 2)


@pytest.mark.parametrize("kind", [{"wind": 900}, {"efficiency": 1, "quadratic": 0.02, "extendable": True}], ids=str)
def test_a_dispatch_costs_what_it_does_with_highs_and_no_battery_runs_both_ways(kind, service):
    network = ring(**kind)
    network.optimize(**HIGHS)
    cost, prices = network.objective, network.buses_t.marginal_price[TOWNS].to_numpy(copy=True)
    solve(network, rebuild=False, vertex=False)
    assert both_ways(network) > 1
    for url in (None, service.url):
        network.buses_t.marginal_price[TOWNS] = np.nan
        assert solve(network, url, rebuild=False, time_limit=60).warnings == ()
        assert [network.objective, cost_of_the_dispatch(network.model)] == pytest.approx([cost, cost], rel=1e-9)
        assert both_ways(network) == 0
        assert np.abs(network.storage_units_t.p).max(axis=None) > 1
        assert network.buses_t.p.sum(axis=1).to_numpy() == pytest.approx(0, abs=1e-9)
        assert network.buses_t.marginal_price[TOWNS].to_numpy() == pytest.approx(prices, abs=1e-4)


def test_a_round_trip_that_pays_is_kept():
    solve(network := ring(wind=900, subsidy=30))
    cost = cost_of_the_dispatch(network.model)
    network.model.solve(**HIGHS)
    assert cost == pytest.approx(network.model.objective.value, rel=1e-9)
    assert both_ways(network) > 1


def town(*demands):
    network = pypsa.Network(snapshots=HOURS[: len(demands)])
    network.add("Bus", "town")
    network.add("Generator", ["coal", "gas"], bus="town", p_nom=100, marginal_cost=[20, 50])
    network.add("Load", "homes", bus="town", p_set=list(demands))
    return network


def test_a_network_is_built_anew_unless_its_model_was_prepared():
    def coal(**options):
        solve(network, **options)
        return network.generators_t.p["coal"].max()

    network = town(90, 120)
    with pytest.raises(InvalidProblem, match="Unknown option"):
        coal(presolve="on")
    network.generators.loc["coal", "p_nom"] = 80
    assert coal() == 80
    model = network.optimize.create_model()
    cap = model.add_constraints(model["Generator-p"].loc[:, "coal"] <= 60, name="cap")
    assert coal() == 60
    cap.rhs = 50
    assert (coal(rebuild=False), coal()) == (50, 80)


def test_a_shortage_is_named_by_its_hour_and_its_place():
    *limits, balance = solve(network := town(90, 220), explain=True).conflict.rows
    assert [row.name for row in limits] == [f"Generator-fix-p-upper[{HOURS[1]}, {fuel}]" for fuel in ("coal", "gas")]
    assert (balance.name, balance.value) == ("Bus-nodal_balance[2030-01-01 01:00:00, town]", 220)
    assert network.generators_t.p.empty
