"""A multipart body, as the fields of a request."""

from typing import Any

from python_multipart.multipart import MultipartParser, parse_options_header

from kernelqp.errors import InvalidProblem, shortened, unknown_name
from kernelqp.formats.files import as_request, parse
from kernelqp.formats.request_document import Submission
from kernelqp.formats.structured import parse_json
from kernelqp.formats.text import decoded
from kernelqp.inputs.limits import Limits

FIELDS = ("file", *Submission.model_fields, "keep_problem")


def parse_form(body: bytes, content_type: str, limits: Limits) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The file's request, with the other parts, which are JSON, laid over it."""
    parts = _Parts().read(body, content_type)
    if "file" not in parts:
        raise InvalidProblem("The form has no file. Send the problem in a part named file.", "file")
    fields, warnings = parse(parts.pop("file"), limits)
    request = as_request(fields)
    for name, data in parts.items():
        if text := decoded(data)[0].strip():
            value, earlier = parse_json(text, limits, f"The JSON of {name}"), request.get(name)
            request[name] = earlier | value if isinstance(earlier, dict) and isinstance(value, dict) else value
    return request, warnings


class _Parts:
    def __init__(self) -> None:
        self._chunks: dict[str, list[bytes]] = {}
        self._header, self._name, self._complete = b"", "", False

    def read(self, body: bytes, content_type: str) -> dict[str, bytes]:
        callbacks: Any = {
            "on_header_field": self._on_header,
            "on_header_value": self._on_header,
            "on_header_end": self._on_header_end,
            "on_headers_finished": self._on_part,
            "on_part_data": lambda data, start, end: self._chunks[next(reversed(self._chunks))].append(data[start:end]),
            "on_end": lambda: setattr(self, "_complete", True),
        }
        try:
            MultipartParser(parse_options_header(content_type)[1][b"boundary"], callbacks).write(body)
        except InvalidProblem:
            raise
        except (KeyError, ValueError):
            self._complete = False
        if not self._complete:
            raise InvalidProblem(
                "The multipart body is damaged or cut short, or its boundary does not match Content-Type."
            )
        return {name: b"".join(chunks) for name, chunks in self._chunks.items()}

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_end(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            self._name = parse_options_header(self._header)[1].get(b"name", b"").decode(errors="replace")
        self._header = b""

    def _on_part(self) -> None:
        name, self._name = self._name, ""
        if name not in FIELDS:
            raise InvalidProblem(unknown_name("part", name, FIELDS), shortened(name))
        if name in self._chunks:
            raise InvalidProblem(f"The part {name} is repeated. Keep one of them.", name)
        self._chunks[name] = []
