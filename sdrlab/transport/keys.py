"""CURVE keys: one file for the end that listens, and one for the ends that connect to it."""

import atexit
import json
import os
from pathlib import Path
from typing import Any

import zmq
import zmq.auth.thread
import zmq.utils.z85

from sdrlab.errors import InputError
from sdrlab.formats.files import read_text, refuse_to_overwrite, writing

ROLES = ("listener", "sender")


def make_keys(folder: Path) -> list[Path]:
    """Each file holds its own secret key and the other's public key."""
    paths, pairs = [folder / f"{role}.key" for role in ROLES], [zmq.curve_keypair() for _ in ROLES]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        refuse_to_overwrite(False, *paths, cure="Keys are never replaced; choose another folder.")
        for path, role, own, other in zip(paths, ROLES, pairs, pairs[::-1], strict=True):
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                json.dump({"version": 1, "role": role, "secret": own[1].decode(), "peer": other[0].decode()}, file)
    return paths


def _read(path: Path, role: str) -> tuple[bytes, bytes]:
    try:
        values = json.loads(read_text(path, 1 << 20))
        secret, peer = values["secret"].encode(), values["peer"].encode()
        if values["role"] == role and len(zmq.utils.z85.decode(secret)) == len(zmq.utils.z85.decode(peer)) == 32:
            return secret, peer
    except (ValueError, KeyError, TypeError, AttributeError):
        pass
    raise InputError(f"{path} is not a {role}'s key. Give the {role}.key that sdrlab keys made.")


class _OnlyPeer:
    def __init__(self, peer: bytes) -> None:
        self._peer = peer

    def callback(self, _: str, key: bytes) -> bool:
        return key == self._peer


def secure_listener(path: Path, kind: int) -> Any:
    """A socket in a context of its own, whose authenticator admits only the holder of `sender.key`."""
    secret, peer = _read(path, "listener")
    context: Any = zmq.Context()
    authenticator = zmq.auth.thread.ThreadAuthenticator(context)
    authenticator.start()
    authenticator.configure_curve_callback("*", _OnlyPeer(peer))
    atexit.register(authenticator.stop)
    socket = context.socket(kind)
    socket.curve_secretkey, socket.curve_server = secret, True
    return socket


def secure_sender(path: Path, socket: Any) -> None:
    secret, peer = _read(path, "sender")
    socket.curve_secretkey, socket.curve_publickey, socket.curve_serverkey = secret, zmq.curve_public(secret), peer
