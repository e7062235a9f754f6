"""General paths: against RTK on the same vectors, against a circle, and a helix by its length."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import theirs
from goals import goal
from ours import Array, Case, Work

ROUNDS = 3
PASSES = 2
SART = f"method: sart, iterations: {PASSES}, bin: 1"
PLAIN = Work("pore", SART, 48, 7.5, 128, 0.75, 300, 450, 96, 0.5, 96, 96, 3)
TILTED = "geometry.axis_tilt_deg: 30\n"
HELIX = "motion.start_z_mm: -18\nmotion.step_z_mm: 0.75\n"
SHAFT = Work("shaft", "method: fbp", 840, 3, 128, 0.75, 300, 450, 96, 0.6, 32, 160, 3)
RISE_MM, FRAME_HZ = 16 / 120, 250


def tumbling(work: Work) -> Array:
    """A turn whose axis nods by up to 25 degrees, and whose panel rolls by up to 15."""
    turn = work.angles
    nod, roll = np.radians(25) * np.sin(2 * turn), np.radians(15) * np.sin(3 * turn)[:, None]
    along = np.stack([-np.sin(turn) * np.cos(nod), np.cos(turn) * np.cos(nod), -np.sin(nod)], 1)
    across = np.stack([np.cos(turn), np.sin(turn), 0 * turn], 1)
    down = np.cross(along, across)
    cell = work.pitch * (across * np.cos(roll) + down * np.sin(roll))
    row = work.pitch * (down * np.cos(roll) - across * np.sin(roll))
    return np.hstack([-work.to_axis * along, (work.to_detector - work.to_axis) * along, cell, row])


def best_ms(cases: dict[str, Case], other: Path | None = None) -> dict[str, float]:
    """They take turns, so that a busy machine slows them alike. `other` runs the one "earlier"."""
    ms = dict.fromkeys(cases, float("inf"))
    for _ in range(ROUNDS):
        for name, case in cases.items():
            took = case.time("auto", 1, other if name == "earlier" else None)[0]
            ms[name] = min(ms[name], took)
    return ms


def report_rtk(build: Path, scratch: Path) -> None:
    vectors = tumbling(PLAIN)
    np.savetxt(scratch / "vectors.txt", vectors)
    work = replace(PLAIN, more=f"motion.vectors: {scratch / 'vectors.txt'}\n")
    case = Case(build, scratch / "rtk", work)
    boxed = Case(build, scratch / "rtk-boxed", replace(work, newer="roi: amer"))
    runs = {
        "RTK": partial(theirs.rtk_sart, case, PASSES, vectors),
        "the whole grid": partial(case.time, "auto"),
        "the object's box": partial(boxed.time, "auto"),
    }
    ms, error = dict.fromkeys(runs, float("inf")), {}
    for _ in range(ROUNDS):
        for who, run in runs.items():
            took, image = run()
            ms[who], error[who] = min(ms[who], took), case.rmse(image)
    for who in runs:
        print(f"SART on a tumbling path, {who:<18}{ms[who]:10.1f} ms   RMSE {error[who]:.2e}/mm")
    for who in list(runs)[1:]:
        goal(f"{who}, times RTK", ms["RTK"] / ms[who], 20)
        goal(f"{who}, error over that of RTK", error[who] / error["RTK"], 1.005, False)


def report_cost(build: Path, scratch: Path) -> None:
    np.savetxt(scratch / "nods.txt", tumbling(PLAIN))
    paths = {"circle": "", "tilted": TILTED, "helix": HELIX}
    for method in "method: fbp", SART:
        if method == SART:
            paths["tumbling"] = f"motion.vectors: {scratch / 'nods.txt'}\n"
        name = method.split()[1].strip(",")
        cases = {
            path: Case(build, scratch / f"{name}-{path}", replace(PLAIN, method=method, more=more))
            for path, more in paths.items()
        }
        ms = best_ms(cases)
        print(f"{name} on a circle: {ms['circle']:.1f} ms")
        for path in list(paths)[1:]:
            goal(f"{path}, over a circle", ms[path] / ms["circle"], 1.3, False)


def report_length(build: Path, scratch: Path) -> None:
    figures = []
    for times in 1, 10:
        views = SHAFT.views * times
        slices = round((views * RISE_MM - 16) / SHAFT.pixel)
        more = f"motion.start_z_mm: {-views * RISE_MM / 2}\nmotion.step_z_mm: {RISE_MM}\n"
        work = replace(SHAFT, views=views, slices=slices, runs=2, more=more)
        case = Case(build, scratch / f"shaft-{times}", work)
        after_ms, mib = case.stream(build, FRAME_HZ, "amer")
        figures.append((case.time("auto")[0], mib))
        print(
            f"a helix of {views} views: {figures[-1][0]:.0f} ms to reconstruct; at {FRAME_HZ}"
            f" frames/s a verdict after {after_ms:.0f} ms, in {mib:.0f} MiB"
        )
    goal(
        "ten times as long, over ten times the time", figures[1][0] / figures[0][0] / 10, 1.3, False
    )
    goal("its memory over the short one's", figures[1][1] / figures[0][1], 1.2, False)


def report_unchanged(case: Case, name: str, earlier: Path) -> None:
    """Against a commit that knew only circles and belts."""
    ms = best_ms({"now": case, "earlier": case}, earlier)
    now, then = case.time("auto")[1], case.time("auto", 1, earlier)[1]
    goal(f"{name}, time over the earlier commit's", ms["now"] / ms["earlier"], 1.05, False)
    change = float(np.abs(now - then).max() / np.abs(then).max())
    goal(f"{name}, greatest change in millionths of the peak", 1e6 * change, 100, False)
