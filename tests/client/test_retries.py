"""The client behind a proxy that misbehaves, in front of the real service."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from benchmarks.running import free_port
from kernelqp_client import Client, ServiceError, Unavailable, blocking
from tests.support.problems import SMALL


@pytest.fixture
def proxy(service):
    """Its `script` says what to do with each request in turn: a status to answer, or "drop" to lose the reply."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            action = server.script.pop(0) if server.script else None
            if isinstance(action, int):
                status, headers, content = action, {"Content-Type": "text/html", "Retry-After": "3"}, b"<h1>Oops</h1>"
            else:
                answer = service.http.post(self.path, content=body, headers=dict(self.headers))
                status, headers, content = answer.status_code, answer.headers, answer.content
            if action != "drop":
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

        def log_message(self, *_):
            """Quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_a_lost_reply_makes_no_second_job(proxy, client):
    proxy.script = ["drop", "drop"]
    with Client(proxy.url) as behind:
        job = behind.submit(SMALL, labels={"test": "lost reply"})
    assert ([found.id for found in client.jobs(labels={"test": "lost reply"})], proxy.script) == ([job.id], [])


def test_retry_after_is_honoured(proxy, monkeypatch):
    proxy.script, pauses = [503, 429], []
    monkeypatch.setattr(blocking.time, "sleep", pauses.append)
    with Client(proxy.url) as behind:
        behind.submit(SMALL)
    assert pauses == [3, 3]


@pytest.mark.parametrize(("status", "kind"), [(502, Unavailable), (500, ServiceError), (200, ServiceError)])
def test_a_proxys_html_is_a_typed_error(proxy, status, kind):
    proxy.script = [status]
    with Client(proxy.url, retries=0) as behind, pytest.raises(ServiceError, match="kernelqp") as caught:
        behind.submit(SMALL)
    assert (type(caught.value), caught.value.status) == (kind, status)


def test_a_service_that_is_away_is_named():
    with Client(f"http://127.0.0.1:{free_port()}", retries=1, outage=0.2) as client:
        for asking in (lambda: client.solve(SMALL), client.job("a").result, lambda: list(client.job("a").stream())):
            with pytest.raises(Unavailable, match=r"Cannot reach kernelqp at 127\.0\.0\.1"):
                asking()
