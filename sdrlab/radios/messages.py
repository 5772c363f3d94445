"""Messages between sdrlab and a driver's process, over a socket pair that nothing else can reach."""

import pickle
import socket
import struct
from typing import Any

import numpy as np


def send(link: socket.socket, message: object) -> None:
    """Arrays go straight from their own memory, after the pickle."""
    arrays: list[pickle.PickleBuffer] = []
    parts = [memoryview(pickle.dumps(message, 5, buffer_callback=arrays.append)), *(array.raw() for array in arrays)]
    link.sendall(struct.pack(f"{len(parts) + 1}Q", len(parts), *map(len, parts)) + parts[0])
    for part in parts[1:]:
        link.sendall(part)


def receive(link: socket.socket) -> Any:
    """Raises `EOFError` if the other end has gone."""
    (count,) = struct.unpack("Q", _exactly(link, 8))
    pickled, *arrays = (_exactly(link, size) for size in struct.unpack(f"{count}Q", _exactly(link, 8 * count)))
    return pickle.loads(pickled, buffers=arrays)


def _exactly(link: socket.socket, size: int) -> memoryview:
    whole = left = np.empty(size, np.uint8).data
    while left:
        if not (count := link.recv_into(left)):
            raise EOFError
        left = left[count:]
    return whole
