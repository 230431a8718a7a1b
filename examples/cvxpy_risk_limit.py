"""The best return for each limit on risk, by CVXPY. It solves on the service at KERNELQP_URL if that is set."""

import os

import cvxpy as cp
import numpy as np

from kernelqp_client.cvxpy import KernelQP

returns, volatilities = np.array([0.03, 0.06, 0.09]), np.array([0.05, 0.12, 0.22])
correlations = np.array([[1, 0.2, 0.1], [0.2, 1, 0.5], [0.1, 0.5, 1]])
factor = np.linalg.cholesky(correlations).T * volatilities

weights, risk = cp.Variable(3, nonneg=True), cp.Parameter()
limit = cp.norm(factor @ weights) <= risk
model = cp.Problem(cp.Maximize(returns @ weights), [limit, cp.sum(weights) == 1])

solver = KernelQP(url=os.environ.get("KERNELQP_URL"))
for risk.value in (0.06, 0.1, 0.15):
    model.solve(solver=solver)
    print(
        f"risk {risk.value:.0%}: {model.status}, weights {weights.value.round(2)}, return {model.value:.2%}", end=", "
    )
    print(f"and {limit.dual_value:.2f} points more for each further point of risk")
