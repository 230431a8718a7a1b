"""The client behind a proxy that misbehaves, in front of the real service."""

import pickle
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest

from benchmarks.running import free_port
from kernelqp_client import Client, NotFound, ServiceError, Unavailable, blocking
from tests.support.problems import SMALL
from tests.support.relay import Relay, private_tls


@pytest.fixture
def proxy(service):
    """Its `script` says what to do with each request in turn: a status to answer, or "drop" to lose the reply."""

    class Handler(BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            action = server.script.pop(0) if server.script else None
            if isinstance(action, int):
                status, headers, content = action, {"Content-Type": "text/html"}, b"<h1>Oops</h1>"
                headers["Retry-After"] = server.retry_after
            else:
                answer = service.http.request(self.command, self.path, content=body, headers=dict(self.headers))
                status, headers, content = answer.status_code, answer.headers, answer.content
            if action != "drop":
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

        do_POST = do_GET = do_DELETE = relay

        def log_message(self, *_):
            """Quiet."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.retry_after = f"http://127.0.0.1:{server.server_port}", "3"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_a_lost_reply_makes_no_second_job(proxy, client):
    proxy.script = ["drop", "drop"]
    with Client(proxy.url) as behind:
        job = behind.submit(SMALL, labels={"test": "lost reply"})
    assert ([found.id for found in client.jobs(labels={"test": "lost reply"})], proxy.script) == ([job.id], [])


def test_a_delete_whose_reply_was_lost_succeeds_and_one_of_nothing_does_not(proxy, client):
    with Client(proxy.url) as behind:
        job, proxy.script = behind.job(client.submit(SMALL).id), ["drop"]
        job.delete()
        with pytest.raises(NotFound):
            job.delete()


def test_solve_rides_out_more_than_its_retries_but_not_a_refusal(proxy, monkeypatch):
    monkeypatch.setattr(blocking.time, "sleep", lambda _: None)
    with Client(proxy.url, retries=1) as behind:
        proxy.script = ["drop", 502, 503, 502]
        assert behind.solve(SMALL).status == "optimal"
        proxy.script = [429] * 3
        with pytest.raises(Unavailable):
            behind.solve(SMALL)
    assert proxy.script == [429]


def test_a_private_ca_is_trusted_only_where_it_is_given(service, tmp_path, monkeypatch):
    context, ca_file = private_tls(tmp_path)
    with Relay(httpx.URL(service.url).port, context) as relay:
        url = f"https://127.0.0.1:{relay.port}"
        with Client(url) as wary, pytest.raises(Unavailable, match="ca_file"):
            wary.job("a").result()
        with pytest.raises(ServiceError, match="PEM"):
            Client(url, ca_file=tmp_path / "missing")
        with Client(url, ca_file=ca_file) as told:
            assert pickle.loads(pickle.dumps(told)).solve(SMALL).status == "optimal"
        monkeypatch.setenv("KERNELQP_CA_FILE", str(ca_file))
        with Client(url) as told:
            assert told.solve(SMALL).status == "optimal"


def test_retry_after_is_honoured(proxy, monkeypatch):
    proxy.script, pauses = [503, 429], []
    monkeypatch.setattr(blocking.time, "sleep", pauses.append)
    with Client(proxy.url) as behind:
        behind.submit(SMALL)
    assert pauses == [3, 3]


def test_a_retry_after_that_has_passed_does_not_outlast_the_outage(proxy):
    proxy.script, proxy.retry_after = [503] * 100, "Sat, 01 Jan 2000 00:00:00 GMT"
    with Client(proxy.url, outage=0.1) as behind, pytest.raises(Unavailable):
        behind.job("a").result()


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
