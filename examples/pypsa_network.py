"""A battery shifts cheap power into the evening, in PyPSA. With KERNELQP_URL set, it is solved on that service."""

import os

import pypsa

from kernelqp_client.linopy import solve

network = pypsa.Network(snapshots=range(4))
network.add("Carrier", "AC")
network.add("Bus", "town")
network.add("Load", "homes", bus="town", p_set=[40, 60, 130, 140])
network.add("Generator", ["coal", "gas"], bus="town", p_nom=100, marginal_cost=[20, 50])
network.add("StorageUnit", "battery", bus="town", p_nom=50, max_hours=1, efficiency_dispatch=0.98)

result = solve(network, url=os.environ.get("KERNELQP_URL"))
print(f"{result.status} at a cost of {network.objective:.0f}")
print("battery:", network.storage_units_t.p["battery"].round(2).tolist())
print("prices:", network.buses_t.marginal_price["town"].round(2).tolist())
