"""An external classifier that runs an ONNX model: onnx_classifier.py MODEL.onnx ENDPOINT [KIND]

The model takes [1, 1, rows, columns] in 1/mm, and gives each pixel's chance of being a defect.
It needs the packages tomogate, onnxruntime and scipy.
"""

import sys
from typing import Any

import numpy as np
import onnxruntime
from scipy import ndimage

import tomogate

model = onnxruntime.InferenceSession(sys.argv[1])
kind = (sys.argv[3:] or ["anomaly"])[0]


def classify(image: tomogate.Image) -> list[dict[str, Any]]:
    name = model.get_inputs()[0].name
    chances = np.stack([model.run(None, {name: s[None, None]})[0][0, 0] for s in image.pixels])
    labels, count = ndimage.label(chances > 0.5)
    return [image.finding(kind, labels == label) for label in range(1, count + 1)]


tomogate.serve(classify, sys.argv[2])
