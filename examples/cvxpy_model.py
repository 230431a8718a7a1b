"""A CVXPY model on kernelqp. It solves on the service at KERNELQP_URL if that is set, and otherwise here."""

import os

import cvxpy as cp
import numpy as np

from kernelqp_client.cvxpy import KernelQP

rng = np.random.default_rng(0)
X = rng.standard_normal((100, 20))
y = X[:, [2, 7]] @ [3, -2] + 0.1 * rng.standard_normal(100)

weights = cp.Variable(20)
model = cp.Problem(cp.Minimize(cp.sum_squares(X @ weights - y) + 20 * cp.norm1(weights)))
model.solve(solver=KernelQP(url=os.environ.get("KERNELQP_URL")))
print(model.status, "with features", np.flatnonzero(abs(weights.value) > 1e-6))
