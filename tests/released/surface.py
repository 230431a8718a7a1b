"""The public surface as a table of facts, each small enough that an addition changes no other.

`python -m tests.released.surface` prints it. At a release, its new facts are added to surface.json.
"""

import enum
import inspect
import json
from dataclasses import fields, is_dataclass

import typer.main

import kernelqp
import kernelqp_client
from kernelqp.formats.problem_document import ProblemDocument
from kernelqp.formats.request_document import JobRequest
from kernelqp.kernels.registry import ENTRY_POINTS, registered
from kernelqp.options import Options
from kernelqp_cli.exits import Exit
from kernelqp_cli.main import app as command
from kernelqp_client import asynchronous, blocking, cvxpy, linopy, pulp, pyomo
from kernelqp_protocol.batches import BatchRequest
from kernelqp_protocol.errors import KINDS, TYPE_PREFIX
from kernelqp_service.app import create_app
from kernelqp_service.settings import ServiceSettings
from tests.support.problems import INFEASIBLE, SMALL

MODULES = (kernelqp, kernelqp_client, cvxpy, linopy, pulp, pyomo)
PROTOCOL_METHODS = ("__init__", "__enter__", "__exit__", "__aenter__", "__aexit__", "_repr_html_")
# A fact with this ending lists what a caller must give, so it may lose members but never gain one.
REQUIRES = " requires"
_LIMITS = ("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "minLength", "maxLength", "maxItems")


def surface():
    parts = (python_facts(), http_facts(create_app(ServiceSettings()).openapi()), command_facts(), setting_facts())
    return json.loads(json.dumps({name: value for part in parts for name, value in part}))


def breaks(released, present):
    """What has gone or changed, in words."""
    found = []
    for name, value in released.items():
        if name not in present:
            found.append(f"{name} is gone")
        elif not (set(present[name]) <= set(value) if name.endswith(REQUIRES) else present[name] == value):
            found.append(f"{name} was {value}, and is {present[name]}")
    return found


def python_facts():
    for module in MODULES:
        for name in module.__all__:
            yield from object_facts(f"{module.__name__}.{name}", getattr(module, name))
    for name, returned in (("Client", blocking.Solver), ("AsyncClient", asynchronous.AsyncSolver)):
        for member in ("problem", "update", "solve"):
            yield from object_facts(f"{name}.solver().{member}", getattr(returned, member))
    problem = kernelqp.Problem(**SMALL)
    solved, infeasible = kernelqp.solve(problem), kernelqp.solve(kernelqp.Problem(**INFEASIBLE), explain=True)
    instances = {
        "Problem": problem,
        "Result.residuals": solved.residuals,
        "Result.timings": solved.timings,
        "Result.certificate": infeasible.certificate,
        "Result.conflict": infeasible.conflict,
        "Result.conflict.rows[]": infeasible.conflict.rows[0],
        "Result.relaxation": infeasible.relaxation,
        "Result.relaxation.changes[]": infeasible.relaxation.changes[0],
        "InvalidProblem": kernelqp.InvalidProblem(""),
        "InvalidProblem.errors[]": kernelqp.InvalidProblem("").errors[0],
        "ServiceError": kernelqp_client.ServiceError(""),
        "JobFailed": kernelqp_client.JobFailed(""),
        "WaitTimeout": kernelqp_client.WaitTimeout(""),
    }
    for owner, instance in instances.items():
        yield from ((f"attribute {owner}.{name}", True) for name in _attributes(instance) if name[0] != "_")
    yield from ((f"option {name}", repr(value)) for name, value in Options())
    yield "entry points of kernels", ENTRY_POINTS
    for name, kind in registered().items():
        yield f"kernel {name}", True
        yield from ((f"kernel {name} {each.name}", f"{each}, by default {each.default:g}") for each in kind.parameters)


def _attributes(instance):
    if is_dataclass(instance):
        return [field.name for field in fields(instance)]
    return instance._fields if isinstance(instance, tuple) else vars(instance)


def object_facts(path, value):
    if inspect.isfunction(value):
        yield from _function_facts(path, value)
    elif isinstance(value, enum.EnumType):
        yield path, [f"{member.name} = {member.value}" for member in value]
    elif inspect.isclass(value):
        yield path, "class"
        bases = [base for base in value.__mro__[1:] if base.__module__.startswith(("kernelqp", "builtins"))]
        yield from ((f"{path} is a {base.__name__}", True) for base in bases if base.__name__[0] != "_")
        if issubclass(value, tuple):
            yield f"{path} fields", value._fields  # users unpack it, so it cannot grow
        ours = [base for base in value.__mro__ if base.__module__.startswith("kernelqp")]
        for name in dict.fromkeys(name for base in ours for name in (*vars(base), *inspect.get_annotations(base))):
            if name[0] != "_" or name in PROTOCOL_METHODS:
                yield from object_facts(f"{path}.{name}", getattr(value, name, None))
    else:
        yield path, "attribute"


def _function_facts(path, function):
    waits = inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)
    yield path, "async function" if waits else "function"
    required = []
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            yield f"{path}({parameter.kind.description})", True
            continue
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{path}({name}) place", place
        if name[0] != "_":
            yield f"{path}({name})", parameter.kind != parameter.POSITIONAL_ONLY
        if parameter.default is parameter.empty:
            required.append(name)
        else:
            yield f"{path}({name}) default", repr(parameter.default)
    yield path + REQUIRES, required


def http_facts(spec):
    for route, operations in spec["paths"].items():
        for method, operation in operations.items():
            yield from _operation_facts(f"{method.upper()} {route}", operation)
    for name, schema in spec["components"]["schemas"].items():
        # Only a request refuses unknown fields. It may come to take more, where an answer must stay as it is.
        is_request = schema.get("additionalProperties") is False
        if is_request:
            yield f"schema {name}{REQUIRES}", schema.get("required", [])
        else:
            yield from ((f"schema {name} always has {field}", True) for field in schema.get("required", []))
        if "enum" in schema:
            yield f"schema {name}", schema["enum"]  # generated clients reject a new value
        for field, inner in schema.get("properties", {}).items():
            if is_request:
                yield from ((f"schema {name}.{field} takes {shape}", True) for shape in _shapes(inner))
            else:
                yield f"schema {name}.{field}", sorted(_shapes(inner))
    for model in (ProblemDocument, JobRequest, BatchRequest):
        defaults = {field: info.default for field, info in model.model_fields.items() if not info.is_required()}
        yield from ((f"schema {model.__name__}.{field} default", repr(value)) for field, value in defaults.items())
    yield from ((f"error {TYPE_PREFIX}{name}", kind.status) for name, kind in KINDS.items())


def _operation_facts(path, operation):
    yield path, operation["operationId"]
    parameters = operation.get("parameters", [])
    yield path + REQUIRES, [parameter["name"] for parameter in parameters if parameter.get("required")]
    for parameter in parameters:
        place, schema = f"{path} {parameter['in']} {parameter['name']}", parameter["schema"]
        yield f"{place} default", schema.get("default")
        yield from ((f"{place} takes {shape}", True) for shape in _shapes(schema))
    for media, body in operation.get("requestBody", {}).get("content", {}).items():
        yield f"{path} takes {media}", sorted(_shapes(body["schema"]))
        yield from ((f"{path} takes {media} with {name}", True) for name in body["schema"].get("properties", ()))
    for status, answer in operation["responses"].items():
        yield f"{path} answers {status}", True
        for media, body in answer.get("content", {}).items():
            yield f"{path} answers {status} as {media}", sorted(_shapes(body["schema"]))


def _shapes(schema):
    """Each form of value that the schema allows, in words."""
    if alternatives := schema.get("anyOf") or schema.get("oneOf"):
        return [shape for alternative in alternatives for shape in _shapes(alternative)]
    if "$ref" in schema:
        return [schema["$ref"].rpartition("/")[2]]
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return [repr(value) for value in values]
    kind = schema.get("type", "anything") + "".join(f", {key} {schema[key]:g}" for key in _LIMITS if key in schema)
    inner = schema.get("items") or schema.get("additionalProperties")
    return [f"{kind} of {shape}" for shape in _shapes(inner)] if isinstance(inner, dict) else [kind]


def command_facts():
    root = typer.main.get_command(command)
    for path, each in {"kernelqp": root, **{f"kernelqp {name}": sub for name, sub in root.commands.items()}}.items():
        yield f"command {path}{REQUIRES}", [parameter.opts[0] for parameter in each.params if parameter.required]
        arguments = [parameter for parameter in each.params if parameter.param_type_name == "argument"]
        yield from ((f"command {path} argument {place}", each.name) for place, each in enumerate(arguments))
        for flag in (parameter for parameter in each.params if parameter not in arguments):
            facts = {"switch": flag.is_flag, "default": flag.default, "many": flag.multiple, "variable": flag.envvar}
            yield from ((f"command {path} {spelling}", facts) for spelling in flag.opts)
    yield from ((f"exit code {code.name}", code.value) for code in Exit)


def setting_facts():
    for name, field in ServiceSettings.model_fields.items():
        variable = ServiceSettings.model_config["env_prefix"] + name.upper()
        yield f"setting {variable}", "by the machine" if field.default_factory else field.default


if __name__ == "__main__":
    lines = (
        f"{json.dumps(name, ensure_ascii=False)}: {json.dumps(value, ensure_ascii=False)}"
        for name, value in surface().items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
