"""Sockets as a lane's clients need them, with or without CURVE."""

import os
from pathlib import Path

import zmq

Socket = zmq.Socket[bytes]


class LaneError(Exception):
    """The daemon refused a request."""


def _first_key(path: str | os.PathLike[str]) -> bytes:
    data = Path(path).read_bytes()
    utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    for line in data.decode("utf-16" if utf16 else "utf-8-sig", "replace").splitlines():
        words = line.split()
        if words and words[0] != "#":
            if len(words[0].encode()) == 40:
                return words[0].encode()
            break
    raise ValueError(f"{path} does not hold a key from `tomogate keygen`")


class Keys:
    """The files of a client's secret key and of the daemon's public one, from `tomogate keygen`."""

    def __init__(self, secret: str | os.PathLike[str], daemon: str | os.PathLike[str]) -> None:
        self._secret, self._daemon = _first_key(secret), _first_key(daemon)

    def apply(self, socket: Socket) -> None:
        socket.curve_secretkey = self._secret
        socket.curve_publickey = zmq.curve_public(self._secret)
        socket.curve_serverkey = self._daemon


def open_socket(
    kind: int,
    endpoint: str,
    keys: Keys | None,
    bind: bool = False,
    context: zmq.Context[Socket] | None = None,
) -> Socket:
    socket: Socket = (context or zmq.Context.instance()).socket(kind)
    socket.linger = 0
    if keys:
        keys.apply(socket)
    if kind == zmq.SUB:
        socket.subscribe(b"")
    if kind == zmq.PUSH:
        socket.immediate = 1
    try:
        (socket.bind if bind else socket.connect)(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise OSError(error.errno, f"{endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket
