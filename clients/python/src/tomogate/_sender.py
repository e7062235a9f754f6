"""A detector's end of a lane."""

import json
from typing import Any

import numpy as np
import zmq
from numpy.typing import ArrayLike

from tomogate._sockets import Keys, open_socket


class Sender:
    """Sends frames, and waits rather than lose one.

    It fits a daemon's default sockets. For `frames_type: pull` give `push=True`, and for
    `frames_bind: true` give `bind=False`. TimeoutError means that no daemon took a frame in time.
    """

    def __init__(
        self,
        endpoint: str = "tcp://127.0.0.1:5550",
        *,
        bind: bool = True,
        push: bool = False,
        keys: Keys | None = None,
        timeout_s: float = 10,
    ) -> None:
        # Only the end of its context waits for a socket's last messages.
        self._context = zmq.Context()
        self._socket = open_socket(
            zmq.PUSH if push else zmq.XPUB, endpoint, keys, bind, self._context
        )
        self._endpoint, self._timeout_ms = endpoint, round(1000 * timeout_s)
        self._publishes, self._subscribed, self._count = not push, False, 0
        self._socket.sndtimeo = self._socket.linger = self._timeout_ms
        if self._publishes:
            self._socket.set(zmq.XPUB_NODROP, 1)

    def __enter__(self) -> "Sender":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Returns once the frames have left. Over ipc://, wait for the verdict before this."""
        self._socket.close()
        self._context.term()

    def dark(self, frames: ArrayLike) -> None:
        """Frames without X-rays, which replace the lane's dark field."""
        self._send_each(frames, kind="dark")

    def flat(self, frames: ArrayLike) -> None:
        """Frames of the empty beam, which replace its flat field."""
        self._send_each(frames, kind="flat")

    def scan(
        self,
        name: str | int,
        views: ArrayLike,
        *,
        angles_deg: ArrayLike | None = None,
        positions_mm: ArrayLike | None = None,
        z_mm: ArrayLike | None = None,
        vectors: ArrayLike | None = None,
        lot: str | None = None,
        recipe: str | None = None,
    ) -> None:
        """One object: [views, cells] from a line detector, or [views, rows, cells].

        `z_mm` is each view's height on a helix; `vectors` is ASTRA's [views, 12], for any path.
        """
        stack = np.asarray(views)
        given = {"angle_deg": angles_deg, "position_mm": positions_mm, "z_mm": z_mm}
        poses = {key: np.asarray(value, float) for key, value in given.items() if value is not None}
        if stack.ndim not in (2, 3):
            raise ValueError(f"a scan is [views, cells] or [views, rows, cells], not {stack.shape}")
        if any(value.shape != stack.shape[:1] for value in poses.values()):
            raise ValueError(f"{len(stack)} views need as many angles or positions")
        if vectors is not None:
            poses["vectors"] = np.asarray(vectors, float)
            if poses["vectors"].shape != (len(stack), 12):
                raise ValueError(f"{len(stack)} views need as many rows of 12 numbers in vectors")
        for view, pixels in enumerate(stack):
            pose = {key: value[view] for key, value in poses.items()}
            self.frame(pixels, object=name, view=view, lot=lot, recipe=recipe, **pose)

    def frame(self, pixels: ArrayLike, **ct: Any) -> None:
        """One frame, with the keys of its header's `ct`: on a belt, `position_mm=...`."""
        array = np.atleast_2d(pixels)
        if array.dtype.kind not in "uif" or array.dtype.itemsize > 8:
            raise TypeError(f"pixels are integers or floats of up to 64 bits, not {array.dtype}")
        header = {
            "htype": "array-1.0",
            "type": array.dtype.name,
            "shape": array.shape,
            "frame": self._count,
            "ct": {key: value for key, value in ct.items() if value is not None},
        }
        text = json.dumps(header, allow_nan=False, default=lambda value: np.asarray(value).tolist())
        little = array.astype(array.dtype.newbyteorder("<"), copy=False)
        try:
            self._await_subscriber()
            self._socket.send_multipart([text.encode(), little.tobytes()])
        except zmq.Again:
            raise TimeoutError(f"no daemon takes frames at {self._endpoint}") from None
        self._count += 1

    def _send_each(self, frames: ArrayLike, kind: str) -> None:
        stack = np.asarray(frames)
        for pixels in stack if stack.ndim > 2 else [stack]:
            self.frame(pixels, kind=kind)

    def _await_subscriber(self) -> None:
        """XPUB drops frames while nobody subscribes. It reports who comes and who goes."""
        while self._publishes and self._socket.poll(0 if self._subscribed else self._timeout_ms):
            self._subscribed = self._socket.recv()[:1] == b"\x01"
        if self._publishes and not self._subscribed:
            raise zmq.Again
