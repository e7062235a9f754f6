"""Tomogate's side of the benchmarks: simulated scans, and timed runs of the real programs."""

import json
import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

Array = NDArray[np.floating[Any]]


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
    runs: int = 6
    newer: str = ""  # settings that only this commit is given
    more: str = ""  # YAML that takes the path off the circle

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
            f" pixel_mm: {self.pixel}, tolerance: 0, {self.method}}}\n{self.more}"
        )


def run(*line: str | Path, env: dict[str, str] | None = None) -> str:
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True, env=env).stdout


class Case:
    """One simulated object of a workload, free of noise."""

    def __init__(self, build: Path, folder: Path, work: Work) -> None:
        self.build, self.folder, self.work = build, folder, work
        self.rig = folder / "rig.yaml"
        folder.mkdir()
        self.rig.write_text(work.yaml())
        options = f"--scene {work.scene} --count 1 --seed 2 --dose 0 --slices".split()
        run(build / "tomogate", "simulate", "-c", self.rig, "--out", folder, *options)
        self.path = next(folder.glob("*-000.tif"))
        self.scan: Array = tifffile.imread(self.path)
        self.truth: Array = tifffile.imread(folder / "slices" / self.path.name)

    def rmse(self, image: Array) -> float:
        """Within the circle that every view sees, in 1/mm."""
        offsets = np.arange(self.work.size) - (self.work.size - 1) / 2
        inside = np.hypot(*np.meshgrid(offsets, offsets)) < 0.48 * self.work.size
        return float(np.sqrt(np.mean((image - self.truth)[..., inside] ** 2)))

    def time(
        self, backend: str, threads: int = 1, other: Path | None = None
    ) -> tuple[float, Array]:
        """The best ms to find the region and reconstruct, and the image. `other` is a build."""
        newer = "" if other else self.work.newer
        setting = f"reconstruct={{backend: {backend}, threads: {threads}, {newer}}}"
        inspect: list[str | Path] = [(other or self.build) / "tomogate", "inspect", "-c", self.rig]
        inspect += ["--set", setting, "--out", self.folder / "out"]
        with subprocess.Popen(
            inspect + self.copies(), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            stages = [json.loads(line)["stages_ms"] for line in process.stdout or []]
        image = tifffile.imread(self.folder / "out" / "copy-0.tif")
        return min(ms["roi"] + ms["reconstruct"] for ms in stages), image

    def copies(self) -> list[Path]:
        paths = [self.folder / f"copy-{n}.tif" for n in range(self.work.runs)]
        for path in paths:
            if not path.exists():
                path.symlink_to(self.path)
        return paths

    def stream(self, build: Path, rate: float, roi: str) -> tuple[float, float]:
        """Through a daemon that seeks voids, with no pause between objects: the median time from
        the last frame to the verdict in ms, and the peak memory in MiB."""
        sockets = ", ".join(
            f"{n}: 'ipc://{self.folder / n}'" for n in ("frames", "results", "status")
        )
        journal = self.folder / f"{time.monotonic_ns()}.db"
        settings = [f"sockets={{{sockets}}}", f"journal.path={journal}", "classify.kind=voids"]
        settings += ["verdict.budget_ms=100000", f"reconstruct.roi={roi}"]
        lane = ["-c", str(self.rig), *(f"--set={setting}" for setting in settings)]
        tool = build / "tomogate"
        with subprocess.Popen([build / "tomogated", *lane], stderr=subprocess.PIPE) as daemon:
            try:
                next(line for line in daemon.stderr or [] if b"is ready" in line)
                run(tool, "send", *lane, f"--rate={rate}", "--pause-ms=0", *self.copies())
                while (
                    len(lines := run(tool, "export", *lane, "--format=jsonl").split("\n"))
                    <= self.work.runs
                ):
                    time.sleep(0.5)
                peak = Path(f"/proc/{daemon.pid}/status").read_text().split("VmHWM:")[1].split()[0]
            finally:
                daemon.terminate()
        verdicts = [json.loads(line) for line in lines[:-1]]
        if any(verdict["verdict"] == "unknown" for verdict in verdicts):
            raise SystemExit(f"{build} gave no verdict: {verdicts}")
        # An earlier commit falls behind, so that its later objects also wait their turn.
        times = [verdict["latency_ms"] for verdict in verdicts]
        return float(np.median(times)) if build == self.build else min(times), int(peak) / 1024


def apple_ms(build: Path) -> tuple[float, float]:
    """The time of one NN-hFBP slice and of one SIRT iteration, on the fruit profile."""
    table = run(build / "tomogate", "bench", "--only", "apple", "--set=reconstruct.threads=1")
    rows = {line.split()[1]: line.split() for line in table.splitlines()}
    return float(rows["nn-hfbp"][-4]), float(rows["sirt"][-4]) / float(rows["sirt"][-1])


def line_figures(build: Path, name: str, other: Path | None = None) -> Any:
    """One of bench-line's lanes, on this build's daemon or on another's."""
    env = os.environ | {"BENCH_DAEMON": str(other)} if other else None
    return json.loads(run(build / "bench-line", name, env=env))[name]
