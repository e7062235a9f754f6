"""Tomogate's side of the benchmarks: simulated scans, and timed runs of the real programs."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]
RUNS = 6


@dataclass(frozen=True)
class Work:
    """A workload's geometry, in mm and degrees."""

    scene: str
    method: str
    views: int
    step: float
    cells: int
    pitch: float
    to_axis: float
    to_detector: float
    size: int
    pixel: float
    rows: int = 1
    slices: int = 1

    @property
    def angles(self) -> Array:
        angles: Array = np.radians(np.arange(self.views) * self.step)
        return angles

    def yaml(self) -> str:
        return (
            f"detector: {{cells: {self.cells}, rows: {self.rows}, pitch_mm: {self.pitch},"
            " signal: attenuation}\n"
            f"geometry: {{source_to_axis_mm: {self.to_axis},"
            f" source_to_detector_mm: {self.to_detector}}}\n"
            f"motion: {{views: {self.views}, step_deg: {self.step}}}\n"
            f"reconstruct: {{roi: none, size: {self.size}, slices: {self.slices},"
            f" pixel_mm: {self.pixel}, tolerance: 0, {self.method}}}\n"
        )


class Case:
    """One simulated object of a workload, free of noise."""

    def __init__(self, build: Path, folder: Path, work: Work) -> None:
        self.tool, self.folder, self.work = build / "tomogate", folder, work
        folder.mkdir()
        (folder / "rig.yaml").write_text(work.yaml())
        options = f"--scene {work.scene} --count 1 --seed 2 --dose 0 --slices".split()
        self._run("simulate", "--out", folder, *options)
        self.path = next(folder.glob("*-000.tif"))
        self.scan: Array = tifffile.imread(self.path)
        self.truth: Array = tifffile.imread(folder / "slices" / self.path.name)

    def _run(self, command: str, *arguments: str | Path) -> str:
        line = [self.tool, command, "-c", self.folder / "rig.yaml", *arguments]
        return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout

    def rmse(self, image: Array) -> float:
        """Within the circle that every view sees, in 1/mm."""
        offsets = np.arange(self.work.size) - (self.work.size - 1) / 2
        inside = np.hypot(*np.meshgrid(offsets, offsets)) < 0.48 * self.work.size
        return float(np.sqrt(np.mean((image - self.truth)[..., inside] ** 2)))

    def time(self, backend: str, threads: int) -> tuple[float, Array]:
        """The best time to reconstruct, in ms, and the image."""
        setting = f"reconstruct={{backend: {backend}, threads: {threads}}}"
        lines = self._run("inspect", "--set", setting, *[self.path] * RUNS).splitlines()
        self._run("inspect", "--set", setting, "--out", self.folder / "out", self.path)
        best = min(json.loads(line)["stages_ms"]["reconstruct"] for line in lines)
        return best, tifffile.imread(self.folder / "out" / self.path.name)


def apple_ms(build: Path) -> tuple[float, float]:
    """The time of one NN-hFBP slice and of one SIRT iteration, on the fruit profile."""
    command = [str(build / "tomogate"), "bench", "--only", "apple", "--set=reconstruct.threads=1"]
    table = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    rows = {line.split()[1]: line.split() for line in table.splitlines()}
    return float(rows["nn-hfbp"][-4]), float(rows["sirt"][-4]) / float(rows["sirt"][-1])


def line_figures(build: Path) -> Any:
    return json.loads(
        subprocess.run(build / "bench-line", check=True, stdout=subprocess.PIPE).stdout
    )
