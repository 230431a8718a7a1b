"""The kernels that a request may name."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from kernelqp.errors import InvalidProblem
from kernelqp.kernels.registry import checked_choice, resolve
from kernelqp_protocol.kernels import KernelCurve, KernelList, list_kernels, sample_curve
from kernelqp_service.errors import documented
from kernelqp_service.routes.parameters import own_visit
from kernelqp_worker.logs import log

router = APIRouter(prefix="/v1/kernels", tags=["kernels"], dependencies=[Depends(own_visit)])


@router.get("", responses=documented())
def get_kernels() -> KernelList:
    """Each kernel with its formula, parameters, complexity bound and reference."""
    return list_kernels()


@router.get("/{name}/curve", responses=documented(404))
def get_curve(
    name: str,
    parameter: Annotated[list[str], Query(max_length=32, description="Such as `p=2` or `q=log_n`.")] = [],  # noqa: B006
    n: Annotated[int, Query(ge=1, le=2**31, description="The number of variables, for `log_n`.")] = 100,
) -> KernelCurve:
    """ψ and ψ′ from t = 0.1 to 10."""
    values = {key: value for key, _, value in (text.partition("=") for text in parameter)}
    choice = checked_choice(values | {"name": name})
    try:
        return sample_curve(resolve(choice, n)[0])
    except Exception as error:  # an operator's kernel may raise anything
        log.exception("the kernel failed")
        fault = f"The {name} kernel has no curve: it raised {type(error).__name__}. The service's log has the cause."
        raise InvalidProblem(fault, "kernel") from error
