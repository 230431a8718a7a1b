"""The OpenAPI document.

The routes read their own bodies, so those are described here, from the same Pydantic documents that check them.
"""

import json
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from kernelqp.formats.request_document import JobRequest
from kernelqp_protocol.batches import BatchRequest
from kernelqp_protocol.errors import ErrorDocument

_PROBLEM = {"Q": [[2, 0], [0, 2]], "c": [-2, -5], "A": [[1, 1]], "row_upper": [2], "lower": 0}
_SPARSE = {"format": "coo", "shape": [1, 2], "row": [0, 0], "col": [0, 1], "data": [1, 2]}
_JOBS = {
    "quadratic": {"problem": _PROBLEM},
    "sparse_linear": {
        "problem": {"sense": "maximize", "c": [3, 2], "A": _SPARSE, "b": [4], "lower": 0, "upper": [2, None]},
        "options": {"kernel": {"name": "hyperbolic", "p": 2, "q": 1}, "time_limit": 60},
        "labels": {"team": "planning"},
    },
}
_BATCHES = {
    "variations": {"problem": _PROBLEM, "variations": [{"row_upper": [1]}, {"row_upper": [3], "c": [-1, -1]}]},
    "problems": {"problems": [_PROBLEM, {"c": [1], "lower": 2}]},
}
_FORM = {
    "type": "object",
    "title": "JobForm",
    "required": ["file"],
    "additionalProperties": False,
    "properties": {
        "file": {
            "type": "string",
            "format": "binary",
            "description": "LP, MPS, QPS, CBF, JSON, .mat or .npz, which may be compressed.",
        },
        "options": {"type": "string", "description": "The options, as JSON."},
        "priority": {"type": "integer", "minimum": 0, "maximum": 9},
        "labels": {"type": "string", "description": "The labels, as JSON."},
        "keep_problem": {"type": "string", "enum": ["true", "false"]},
    },
}


def _body(model: str, examples: dict[str, Any], **others: Any) -> dict[str, Any]:
    named = {name: {"value": value} for name, value in examples.items()}
    as_json = {"schema": {"$ref": f"#/components/schemas/{model}"}, "examples": named}
    return {"requestBody": {"required": True, "content": {"application/json": as_json, **others}}}


JOB_BODY = _body("JobRequest", _JOBS, **{"multipart/form-data": {"schema": _FORM}})
BATCH_BODY = _body("BatchRequest", _BATCHES)
PROBLEM_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}}
}


def describe(app: FastAPI) -> dict[str, Any]:
    spec = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    _, bodies = models_json_schema(
        [(JobRequest, "validation"), (BatchRequest, "validation"), (ErrorDocument, "serialization")],
        ref_template="#/components/schemas/{model}",
    )
    # Generators make a field that has a default required, so defaults are told in words.
    for field in (field for model in bodies["$defs"].values() for field in model.get("properties", {}).values()):
        if (default := field.pop("default", None)) is not None:
            field["description"] = f"{field.get('description', '')} By default {json.dumps(default)}.".strip()
    spec["components"]["schemas"] = dict(sorted((bodies["$defs"] | spec["components"]["schemas"]).items()))
    for operation in (operation for path in spec["paths"].values() for operation in path.values()):
        if "security" in operation:
            operation["security"].append({})
    return spec
