"""What the solvers for Pyomo's two interfaces share."""

import kernelqp
from kernelqp import Result
from kernelqp_client.modelling.place import Place


class CommonSolver:
    """`result` is the last whole `Result`."""

    _place: Place
    result: Result | None = None

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, kernelqp.__version__.split(".")[:3]))

    def close(self) -> None:
        """Close the connection to the service, if there is one."""
        self._place.close()

    def __exit__(self, *_: object) -> None:
        self.close()
