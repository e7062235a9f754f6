"""The figures of docs/reference.md, all simulated, through the real tool.

reference.py BUILD [speed] [gauges] [belt]     on a casting of its own
reference.py BUILD --sound PART.stl --scale X --faulty CORE.stl:25 PLUG.stl:10
                                               verdicts on yours, about 90 mm across at that scale
"""

import argparse
import json
import math
import statistics
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

Verdict = dict[str, Any]
Point = tuple[float, float]
PROFILES = Path(__file__).resolve().parent.parent / "config" / "profiles"
VOXEL_MM = 0.8
SIDES = 180


def prism(outer: list[Point], inner: list[Point], low: float, high: float) -> str:
    """The facets between two anticlockwise loops of as many corners."""
    text = ""
    for i in range(len(outer)):
        a, b, c, d = outer[i - 1], outer[i], inner[i], inner[i - 1]
        for quad in (
            [(*a, low), (*b, low), (*b, high), (*a, high)],
            [(*c, low), (*d, low), (*d, high), (*c, high)],
            [(*a, high), (*b, high), (*c, high), (*d, high)],
            [(*d, low), (*c, low), (*b, low), (*a, low)],
        ):
            for corners in (quad[:3], [quad[0], *quad[2:]]):
                rows = "".join(f"vertex {x:.5f} {y:.5f} {z:.5f}\n" for x, y, z in corners)
                text += f"facet normal 0 0 0\nouter loop\n{rows}endloop\nendfacet\n"
    return text


def circle(x: float, y: float, radius: float) -> list[Point]:
    turns = (2 * math.pi * n / SIDES for n in range(SIDES))
    return [(x + radius * math.cos(t), y + radius * math.sin(t)) for t in turns]


def casting(path: Path, bore: float = 30, core: float = 0, height: float = 30) -> Path:
    """A tube with a lug and an ear, each bored. The core may lie off along x."""
    facets = prism(circle(0, 0, 20), circle(core, 0, bore / 2), -height / 2, height / 2)
    facets += prism(circle(29, 0, 11), circle(29, 0, 5), -15, 3)
    facets += prism(circle(-11, 22, 7), circle(-11, 22, 3), -6, 9)
    path.write_text(f"solid\n{facets}endsolid\n")
    return path


class Lab:
    def __init__(self, build: Path, folder: Path) -> None:
        self.tool, self.folder, self.sets = build / "tomogate", folder, 0

    def run(self, *words: object) -> str:
        done = subprocess.run([self.tool, *map(str, words)], capture_output=True, text=True)
        if done.returncode and not done.stdout:
            raise SystemExit(done.stderr)
        return done.stdout

    def rig(self, cells: int = 144) -> Path:
        path = self.folder / f"rig-{cells}.yaml"
        views = round(cells / 0.9)
        path.write_text(
            f"detector: {{cells: {cells}, rows: {cells}, pitch_mm: {172.8 / cells}}}\n"
            "geometry: {beam: cone, source_to_axis_mm: 500, source_to_detector_mm: 750}\n"
            f"motion: {{views: {views}, step_deg: {360 / views}}}\nreconstruct: {{threads: 1}}\n"
        )
        return path

    def scan(self, rig: Path, mesh: Path, count: int, *more: object) -> Path:
        self.sets += 1
        out = self.folder / f"scans-{self.sets}"
        self.run("simulate", "-c", rig, "--from", mesh, "--count", count, "--seed", self.sets,
                 "--attenuation", 0.06, "--posture", "any", "--realistic",
                 "--out", out, *more)  # fmt: skip
        return out

    def teach(self, scans: Path, *source: object) -> Path:
        self.sets += 1
        model = self.folder / f"part-{self.sets}.ref"
        self.run("teach", "--rigid", "-c", scans / "line.yaml", "--out", model, *source)
        return model

    def inspect(self, scans: Path, model: Path, *more: object) -> list[Verdict]:
        lines = self.run("inspect", "-c", scans / "line.yaml", "--set", "classify.kind=reference",
                         "--set", f"classify.model={model}", *more, *objects(scans))  # fmt: skip
        return [json.loads(line) for line in lines.splitlines()]


def objects(scans: Path) -> list[Path]:
    return sorted(scans.glob("object-???.tif"))


def speed(lab: Lab) -> None:
    """The least of some runs, in ms. The check of the views is no part of the comparison."""
    mesh, times = casting(lab.folder / "part.stl"), []
    for cells in (104, 224):
        scans = lab.scan(lab.rig(cells), mesh, 3)
        model = lab.teach(scans, "--mesh", mesh)
        runs = {
            checked: lab.inspect(
                scans, model, "--set", f"checks.consistency={checked}", *objects(scans) * 2
            )
            for checked in ("false", "true")
        }
        reconstruct, compare, both = (
            sum(min(v["stages_ms"][stage] for v in runs[checked][n::3]) for n in range(3)) / 3
            for checked, stage in (
                ("false", "reconstruct"),
                ("false", "classify"),
                ("true", "classify"),
            )
        )
        times.append(compare)
        print(
            f"{cells}^3: reconstruction {reconstruct:.0f} ms; comparison {compare:.0f} ms, "
            f"{compare / reconstruct:.2f} of that; with the check of the views "
            f"{both / reconstruct:.2f}"
        )
    print(f"{(224 / 104) ** 3:.1f} times the voxels take {times[1] / times[0]:.1f} times as long")


GAUGES = """classify.gauges=[
{name: bore, kind: diameter, at_mm: [0, 0, 0], length_mm: 16},
{name: eye, kind: diameter, at_mm: [29, 0, -6], length_mm: 8},
{name: core, kind: position, at_mm: [0, 0, 0], length_mm: 16},
{name: wall, kind: wall, at_mm: [-17.5, 0, 0], radius_mm: 6},
{name: height, kind: distance, from_mm: [0, -17.5, -15], to_mm: [0, -17.5, 15]}]"""


def gauges(lab: Lab) -> None:
    """Of a part that differs from its mesh, in voxels."""
    truth = {"bore": 30.3, "eye": 10, "core": 0.5, "wall": 5 - 0.15 - 0.5, "height": 30.4}
    scans = lab.scan(lab.rig(), casting(lab.folder / "made.stl", 30.3, -0.5, 30.4), 25)
    model = lab.teach(scans, "--mesh", casting(lab.folder / "part.stl"))
    verdicts = lab.inspect(scans, model, "--set", GAUGES)
    for name, mm in truth.items():
        errors = [(v["measures"][name + "_mm"] - mm) / VOXEL_MM for v in verdicts]
        print(
            f"{name}: {mm:.2f} mm; off by {statistics.mean(errors):+.3f} on average and "
            f"{max(map(abs, errors)):.3f} at worst; deviation {statistics.stdev(errors):.3f}"
        )


def belt(lab: Lab) -> None:
    """Matthews correlation with the true slice, for a part with a pore in half of them."""
    mesh = casting(lab.folder / "part.stl")
    for step_deg in (0, -0.5, -1.5):
        scans = lab.scan(PROFILES / "belt.yaml", mesh, 24, "--scale", 0.75, "--posture", "upright",
                         "--set", f"motion.step_deg={step_deg}", "--slices", "--plant", "hole",
                         "--defect", 2.2)  # fmt: skip
        model = lab.teach(scans, "--mesh", mesh, "--scale", 0.75)
        for support in ("none", "auto", "reference"):
            verdicts = lab.inspect(
                scans, model, "--set", f"reconstruct.support={support}",
                "--set", "classify.reference.tolerance_mm=0.7",
                "--reference", scans / "slices", "--truth", scans / "truth.csv",
            )  # fmt: skip
            scores = [v["score"]["mcc"] for v in verdicts if "score" in v]
            tally = Counter(f"{v['truth']} {v['verdict']}" for v in verdicts)
            print(
                f"turned by {-31 * step_deg:.0f} deg, support {support}: "
                f"{statistics.mean(scores or [math.nan]):.3f} over {len(scores)}; {dict(tally)}"
            )


def verdicts_on(lab: Lab, sound: Path, scale: float, faulty: list[str]) -> None:
    rig, scaled = lab.rig(), ("--scale", scale)
    good = lab.scan(rig, sound, 10, *scaled)
    models = {
        "mesh": lab.teach(good, "--mesh", sound, *scaled),
        "scans": lab.teach(good, *objects(good)),
    }
    flawed = (*scaled, "--only", "flawed", "--defect")
    sets = {
        "sound": lab.scan(rig, sound, 100, *scaled),
        "pore": lab.scan(rig, sound, 40, *flawed, 2.5 * VOXEL_MM, "--plant", "hole"),
        "chip": lab.scan(rig, sound, 25, *flawed, 5 * VOXEL_MM, "--plant", "chip"),
    }
    for mesh, count in (entry.rsplit(":", 1) for entry in faulty):
        sets[mesh] = lab.scan(rig, Path(mesh), int(count), *scaled)
    for name, scans in sets.items():
        for source, model in models.items():
            print(name, source, dict(Counter(v["reason"] for v in lab.inspect(scans, model))))


def main() -> None:
    studies = {"speed": speed, "gauges": gauges, "belt": belt}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("study", nargs="*")
    parser.add_argument("--sound", type=Path)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--faulty", nargs="*", default=[])
    options = parser.parse_args()
    if unknown := set(options.study) - set(studies):
        parser.error(f"there is no study {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(options.build, Path(folder))
        if options.sound:
            verdicts_on(lab, options.sound, options.scale, options.faulty)
        for name in options.study or ([] if options.sound else studies):
            studies[name](lab)


if __name__ == "__main__":
    main()
