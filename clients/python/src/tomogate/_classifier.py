"""The other end of `classify.kind: external`."""

import json
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import zmq
from numpy.typing import ArrayLike, NDArray

from tomogate._sockets import open_socket

Classifier = Callable[["Image"], Iterable[Mapping[str, Any]]]


class Empty(Exception):
    """A classifier raises it when there is no object in the image."""


@dataclass(frozen=True)
class Image:
    """`pixels` is [slices, rows, columns] in 1/mm. The rest places its middle, and turns it."""

    pixels: NDArray[np.float32]
    pixel_mm: float
    x_mm: float
    y_mm: float
    z_mm: float
    angle_deg: float
    recipe: str | None = None

    def finding(self, kind: str, mask: ArrayLike, **more: float) -> dict[str, Any]:
        """The place and the size of the pixels that `mask` marks, with any `score`."""
        voxels = np.argwhere(np.broadcast_to(mask, self.pixels.shape))
        if not len(voxels):
            raise ValueError(f"the mask of this {kind} is empty")
        middle = (np.array(self.pixels.shape) - 1) / 2
        down, back, across = (voxels.mean(axis=0) - middle) * self.pixel_mm
        place = complex(across, -back) * np.exp(1j * np.radians(self.angle_deg))
        found = {"kind": kind, "x_mm": self.x_mm + place.real, "y_mm": self.y_mm + place.imag}
        if len(self.pixels) > 1:
            found |= {"z_mm": self.z_mm - down, "volume_mm3": len(voxels) * self.pixel_mm**3}
        else:
            found["area_mm2"] = len(voxels) * self.pixel_mm**2
        return found | more


def _answer(classify: Classifier, request: list[bytes]) -> str:
    try:
        text, data = request
        header = json.loads(text)
        pixels = np.frombuffer(data, "<f4").reshape(header["shape"]).copy()
        place = (header[key] for key in ("pixel_mm", "x_mm", "y_mm", "z_mm", "angle_deg"))
        findings = classify(Image(pixels, *place, recipe=header.get("recipe")))  # type: ignore[misc]
        reply = {"findings": [dict(finding) for finding in findings]}
        return json.dumps(reply, allow_nan=False, default=float)
    except Empty:
        return json.dumps({"empty": True})
    except Exception as error:
        logging.getLogger("tomogate").exception("the classifier failed")
        return json.dumps({"error": f"{type(error).__name__}: {error}"})


def serve(classify: Classifier, endpoint: str = "tcp://127.0.0.1:5560") -> NoReturn:
    """Answer a lane's images for ever. If `classify` fails, that object is `unknown`."""
    with open_socket(zmq.REP, endpoint, None, bind=True) as socket:
        while True:
            socket.send_string(_answer(classify, socket.recv_multipart()))
