"""What rebinning W1 to parallel rays, and folding opposite ones together, would gain and lose."""

import json

import numpy as np
import tifffile
from ours import Array, Case, Work, run
from theirs import short_scan_weights

ROD_MM = 0.6  # the radius of the thinnest tiller


def rebin(work: Work, scan: Array) -> tuple[Array, float]:
    """Parallel views over half a turn, at the same step; and their cells' pitch."""
    views, cell_mm = round(180 / work.step), work.pitch * work.to_axis / work.to_detector
    middle = (work.cells - 1) / 2
    fan = np.arcsin((np.arange(work.cells) - middle) * cell_mm / work.to_axis)
    cells = middle + np.tan(fan) * work.to_detector / work.pitch
    both = (scan * short_scan_weights(work), short_scan_weights(work))
    sums = np.zeros((2, views, work.cells))
    for total, values in zip(sums, both, strict=True):
        rows = np.array([np.interp(cells, np.arange(work.cells), row) for row in values])
        for turn in (-1, 0, 1):
            angles = np.pi * (np.arange(views) / views + turn)
            for cell in range(work.cells):
                ray = np.interp(angles + fan[cell], work.angles, rows[:, cell], 0, 0)
                total[:, -1 - cell if turn else cell] += ray
    return sums[0] / np.maximum(sums[1], 1e-9), cell_mm


def rod_scan(work: Work, x_mm: float) -> Array:
    """A rod of 1/mm on the x axis."""
    slope = (np.arange(work.cells) - (work.cells - 1) / 2) * work.pitch / work.to_detector
    across, along = x_mm * np.cos(work.angles)[:, None], -x_mm * np.sin(work.angles)[:, None]
    distance = (slope * (work.to_axis + along) - across) / np.hypot(1, slope)
    chords: Array = 2 * np.sqrt(np.maximum(ROD_MM**2 - distance**2, 0))
    return chords


def reconstruct(case: Case, scan: Array, rebinned: bool) -> tuple[float, Array]:
    settings = [
        "reconstruct={backend: avx2, threads: 1}",
        "corrections={cells: no, rings: no, zingers: no, motion: no}",
    ]
    if rebinned:
        scan, cell_mm = rebin(case.work, scan)
        settings += ["geometry={beam: parallel, source_to_axis_mm: ~, source_to_detector_mm: ~}"]
        settings += [
            f"motion={{views: {len(scan)}, step_deg: {180 / len(scan)}}}",
            f"detector.pitch_mm={cell_mm}",
        ]
    path = case.folder / "trial.tif"
    tifffile.imwrite(path, scan.astype(np.float32))
    options = [
        f"--set={setting}" for setting in [*settings, "checks={consistency: no, coverage: no}"]
    ]
    lines = run(
        case.build / "tomogate",
        "inspect",
        "-c",
        case.rig,
        *options,
        "--out",
        case.folder / "out",
        *[path] * case.work.runs,
    )
    best = min(json.loads(line)["stages_ms"]["reconstruct"] for line in lines.splitlines())
    return best, tifffile.imread(case.folder / "out" / path.name)


def report(case: Case) -> None:
    rim_mm = 0.45 * case.work.size * case.work.pixel
    for rebinned, name in enumerate(("fan", "rebinned, not counting that")):
        ms, image = reconstruct(case, case.scan, bool(rebinned))
        peaks = [
            reconstruct(case, rod_scan(case.work, x), bool(rebinned))[1].max()
            for x in (5, rim_mm / 2, rim_mm)
        ]
        print(
            f"W1 avx2, {name:<35}{ms:10.2f} ms   RMSE {case.rmse(image):.2e}/mm;"
            f" a thin rod reads {peaks[0]:.2f} near the axis, {peaks[1]:.2f} half way,"
            f" {peaks[2]:.2f} at the rim"
        )
