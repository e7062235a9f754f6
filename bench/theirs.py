"""The peers' side: ASTRA and RTK on one thread. Each returns a time in ms, and an image in 1/mm."""

import time
from collections.abc import Callable
from typing import Any

import astra
import itk
import numpy as np
from itk import RTK
from ours import Array, Case, Work


def timed(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return (time.perf_counter() - start) * 1000


def run_astra(
    kind: str, work: Work, sinogram: Array, iterations: int, stored: bool = False
) -> tuple[float, Array]:
    """ASTRA counts in pixels. Making a stored matrix is not timed."""
    along = np.stack([-np.sin(work.angles), np.cos(work.angles)], axis=1)
    across = np.stack([np.cos(work.angles), np.sin(work.angles)], axis=1)
    vectors = [
        -work.to_axis * along,
        (work.to_detector - work.to_axis) * along,
        work.pitch * across,
    ]
    rays = astra.create_proj_geom("fanflat_vec", work.cells, np.hstack(vectors) / work.pixel)
    grid = astra.create_vol_geom(work.size, work.size)
    settings = astra.astra_dict(kind)
    settings["ProjectorId"] = astra.create_projector("line_fanflat", rays, grid)
    if stored:
        matrix = astra.projector.matrix(settings["ProjectorId"])
        rays = astra.create_proj_geom("sparse_matrix", 1, work.cells, work.angles, matrix)
        settings["ProjectorId"] = astra.create_projector("sparse_matrix", rays, grid)
    settings["ProjectionDataId"] = astra.data2d.create("-sino", rays, sinogram)
    settings["ReconstructionDataId"] = astra.data2d.create("-vol", grid)
    settings["option"] = {"MinConstraint": 0} if kind == "SIRT" else {}
    algorithm = astra.algorithm.create(settings)
    ms = timed(lambda: astra.algorithm.run(algorithm, iterations))
    image: Array = astra.data2d.get(settings["ReconstructionDataId"]) / work.pixel
    astra.clear()
    return ms, image


def short_scan_weights(work: Work) -> Array:
    """Parker's, widened to the whole arc."""
    fan = -np.arctan((np.arange(work.cells) - (work.cells - 1) / 2) * work.pitch / work.to_detector)
    turned = (work.angles + np.radians(work.step) / 2)[:, None]
    spare = (np.radians(work.views * work.step) - np.pi) / 2
    rise = np.clip(turned / (2 * (spare - fan)), 0, 1)
    fall = np.clip((np.pi + 2 * spare - turned) / (2 * (spare + fan)), 0, 1)
    weights: Array = (np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)) ** 2 * np.cos(fan)
    return weights


def astra_backprojection(case: Case) -> tuple[float, Array]:
    """Only the backprojection is timed. NumPy filters, so that there is an image to score."""
    work = case.work
    distance = np.abs(np.arange(1 - work.cells, work.cells))
    taps = np.where(distance == 0, 0.25, -(distance % 2) / (np.pi * np.maximum(distance, 1)) ** 2)
    rows = [np.convolve(row, taps, "valid") for row in case.scan * short_scan_weights(work)]
    return run_astra("BP", work, np.array(rows) * np.radians(work.step), 1)


def astra_sirt(case: Case, iterations: int, stored: bool) -> tuple[float, Array]:
    return run_astra("SIRT", case.work, case.scan, iterations, stored)


def rtk_geometry(work: Work, vectors: Array | None) -> Any:
    geometry = RTK.ThreeDCircularProjectionGeometry.New()
    if vectors is None:
        for angle in np.degrees(work.angles):
            geometry.AddProjection(work.to_axis, work.to_detector, float(angle))
        return geometry
    point, way = itk.Point[itk.D, 3], itk.Vector[itk.D, 3]
    for view in vectors.reshape(-1, 4, 3)[..., [0, 2, 1]] * [1, -1, -1]:
        source, middle, cell, row = view[0], view[1], view[2] / work.pitch, view[3] / work.pitch
        places = point(source.tolist()), point(middle.tolist())
        if not geometry.AddProjection(*places, way(cell.tolist()), way(row.tolist())):
            raise SystemExit(f"RTK does not take the view {view}")
    return geometry


def run_rtk(
    case: Case, make: Callable[[Any], Any], vectors: Array | None = None
) -> tuple[float, Array]:
    """RTK turns about its y axis, so its volume is [row][slice][column]."""
    work = case.work
    itk.MultiThreaderBase.SetGlobalDefaultNumberOfThreads(1)
    geometry = rtk_geometry(work, vectors)
    views = itk.image_from_array(case.scan)
    views.SetSpacing([work.pitch, work.pitch, 1])
    views.SetOrigin([-(work.cells - 1) / 2 * work.pitch, -(work.rows - 1) / 2 * work.pitch, 0])
    volume = itk.image_from_array(np.zeros((work.size, work.slices, work.size), np.float32))
    volume.SetSpacing([work.pixel] * 3)
    volume.SetOrigin([-(n - 1) / 2 * work.pixel for n in (work.size, work.slices, work.size)])
    method = make(type(volume))
    method.SetInput(0, volume)
    method.SetInput(1, views)
    method.SetGeometry(geometry)
    ms = timed(method.Update)
    return ms, itk.array_from_image(method.GetOutput()).transpose(1, 0, 2)


def rtk_sart(case: Case, iterations: int, vectors: Array | None = None) -> tuple[float, Array]:
    def make(image: Any) -> Any:
        sart = RTK.SARTConeBeamReconstructionFilter[image, image].New()
        sart.SetNumberOfIterations(iterations)
        sart.SetLambda(0.5)
        sart.SetEnforcePositivity(True)
        sart.SetDisableDisplacedDetectorFilter(vectors is not None)
        return sart

    return run_rtk(case, make, vectors)


def rtk_fdk(case: Case) -> tuple[float, Array]:
    return run_rtk(case, lambda image: RTK.FDKConeBeamReconstructionFilter[image].New())
