"""Tells a URL that is wrong about whether Redis speaks TLS from an outage, which it looks like to a client."""

import socket
import ssl
from contextlib import suppress

from kernelqp_protocol.errors import Reason
from kernelqp_worker.store.address import blocking_options
from kernelqp_worker.store.faults import Fault

PROBE_SECONDS = 1.0


def diagnosed(fault: Fault, url: str) -> Fault:
    """After an outage it tries the URL's host and port in the other scheme, and so blocks. It sends no password."""
    if fault.reason != Reason.STORE_DOWN or url.lower().startswith("unix:"):
        return fault
    options, wants_tls = blocking_options(url), url.lower().startswith("rediss:")
    host, port = options.get("host", "localhost"), options.get("port", 6379)
    with suppress(OSError), socket.create_connection((host, port), PROBE_SECONDS) as connection:
        if wants_tls and _answers_in_plain_text(connection):
            return Fault(Reason.TLS_FAILED, "it does not use TLS on this port, so the URL must begin with redis://")
        if not wants_tls and _shakes_hands(connection, host):
            return Fault(Reason.TLS_FAILED, "it uses TLS on this port, so the URL must begin with rediss://")
    return fault


def _answers_in_plain_text(connection: socket.socket) -> bool:
    connection.sendall(b"PING\r\n")
    return connection.recv(1) in (b"+", b"-")


def _shakes_hands(connection: socket.socket, host: str) -> bool:
    """Nothing is trusted here, so a server of TLS gets as far as showing its certificate, or sends an alert."""
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).wrap_socket(connection, server_hostname=host).close()
    except ssl.SSLError as error:
        return isinstance(error, ssl.SSLCertVerificationError) or "ALERT" in str(error.reason)
    return True
