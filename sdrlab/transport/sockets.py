"""Opening ZMQ sockets. Nothing listens beyond this machine unless the user asks."""

import ipaddress
import re
from pathlib import Path
from typing import Any

import zmq

from sdrlab.errors import InputError
from sdrlab.transport.keys import secure_listener, secure_sender
from sdrlab.transport.wire import LARGEST_MESSAGE_BYTES

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"


def host_of(endpoint: str) -> str | None:
    """The host of a TCP endpoint, or None for a local `ipc://` one."""
    if re.fullmatch(r"ipc://.+", endpoint):
        return None
    match = re.fullmatch(r"tcp://\[?([^\s/;\[\]]+?)\]?:(\d{1,5}|\*)", endpoint)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise InputError(f"cannot read the endpoint {endpoint!r}; write it like {DEFAULT_ENDPOINT}.")
    return match[1]


def is_loopback(host: str | None) -> bool:
    try:
        return host in (None, "localhost") or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _tuned(socket: Any, endpoint: str) -> Any:
    socket.linger = 0
    socket.ipv6 = ":" in (host_of(endpoint) or "")
    # ZMQ hangs up on anything larger, unseen. Up to this size the logger can count what it refuses.
    socket.maxmsgsize = 4 * LARGEST_MESSAGE_BYTES
    # A link that fades leaves TCP waiting for many minutes; heartbeats end that.
    socket.heartbeat_ivl, socket.heartbeat_timeout = 5000, 60000
    return socket


def listen(kind: int, endpoint: str, *, insecure: bool = False, keys: Path | None = None, queue: int = 16) -> Any:
    if not is_loopback(host_of(endpoint)) and not insecure and not keys:
        raise InputError(
            f"{endpoint} would be open to anyone on the network. Give `keys` (see sdrlab keys), or add `insecure=True`."
        )
    socket = _tuned(secure_listener(keys, kind) if keys else zmq.Context.instance().socket(kind), endpoint)
    socket.rcvhwm = queue
    try:
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(
            f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}. Choose another port or address."
        ) from None
    return socket


def connect(kind: int, endpoint: str, keys: Path | None = None, *, queue_while_apart: bool = False) -> Any:
    """Without `queue_while_apart`, nothing waits for a peer that is away, and what is unread goes with the peer."""
    socket = _tuned(zmq.Context.instance().socket(kind), endpoint)
    if keys:
        secure_sender(keys, socket)
    socket.immediate = not queue_while_apart
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(
            f"cannot use {endpoint}: {zmq.strerror(error.errno or 0)}. Write it like {DEFAULT_ENDPOINT}."
        ) from None
    return socket
