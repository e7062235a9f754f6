"""An external classifier that runs an ONNX model: onnx_classifier.py MODEL.onnx ENDPOINT [KIND]

The model takes [1, 1, rows, columns] in 1/mm, and gives each pixel's chance of being a defect.
It needs numpy, onnxruntime, pyzmq and scipy.
"""

import json
import sys
from typing import Any

import numpy as np
import onnxruntime
import zmq
from scipy import ndimage


def find(model: Any, header: dict[str, Any], pixels: bytes, kind: str) -> list[dict[str, Any]]:
    volume = np.frombuffer(pixels, np.float32).reshape(header["shape"])
    name, size = model.get_inputs()[0].name, header["pixel_mm"]
    chances = np.stack([model.run(None, {name: s[None, None]})[0][0, 0] for s in volume])
    labels, count = ndimage.label(chances > 0.5)
    findings = []
    for label in range(1, count + 1):
        voxels = np.argwhere(labels == label)
        down, back, across = (voxels.mean(axis=0) - (np.array(volume.shape) - 1) / 2) * size
        place = complex(across, -back) * np.exp(1j * np.radians(header["angle_deg"]))
        one = {
            "kind": kind,
            "x_mm": header["x_mm"] + place.real,
            "y_mm": header["y_mm"] + place.imag,
        }
        if len(volume) > 1:
            one |= {"z_mm": header["z_mm"] - down, "volume_mm3": len(voxels) * size**3}
        else:
            one["area_mm2"] = len(voxels) * size**2
        findings.append(one)
    return findings


if __name__ == "__main__":
    session = onnxruntime.InferenceSession(sys.argv[1])
    socket = zmq.Context().socket(zmq.REP)
    socket.bind(sys.argv[2])
    while True:
        text, image = socket.recv_multipart()
        found = find(session, json.loads(text), image, (sys.argv[3:] or ["anomaly"])[0])
        socket.send_json({"findings": found})
