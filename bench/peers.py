"""Tomogate beside ASTRA and RTK in one run, against its goals: peers.py BUILD [--kernels]"""

import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import theirs
from ours import Array, Case, Work, apple_ms, line_figures

ROUNDS = 5
PAIRS = 21
SIRT_ITERATIONS = 20
W1 = Work("part", "method: fbp", 336, 0.85, 768, 0.4, 1206.35, 1520, 768, 0.31746)
W2 = Work(
    "part", f"method: sirt, iterations: {SIRT_ITERATIONS}", 32, 11.25, 512, 0.5, 1267, 1267, 256, 1
)
W3 = Work("solder", "method: sart, iterations: 2", 32, 11.25, 181, 0.05, 6, 30, 61, 0.02, 181, 33)

HULL_SART = "method: sart, iterations: 3, subset: 2, relaxation: 1, hull: always"
W4 = Work("whole", HULL_SART, 32, 11.25, 384, 1.12, 400, 500, 120, 0.9, 128, 120)

Runner = Callable[[], tuple[float, Array]]


def race(case: Case, runners: dict[str, Runner]) -> dict[str, float]:
    """The runners take turns, so that a busy machine slows them alike. The best round counts."""
    rounds = [{name: run() for name, run in runners.items()} for _ in range(ROUNDS)]
    best = {name: min(results[name][0] for results in rounds) for name in runners}
    for name, ms in best.items():
        print(f"{name:<44}{ms:10.2f} ms   RMSE {case.rmse(rounds[0][name][1]):.2e}/mm", flush=True)
    return best


def goal(name: str, value: float, bound: float, at_least: bool = True) -> None:
    met = value >= bound if at_least else value <= bound
    wanted = f"{'at least' if at_least else 'at most'} {bound:g}"
    print(f"  {name:<52}{value:9.2f}   {wanted:<14}{'met' if met else 'MISSED'}", flush=True)


def race_w1(case: Case) -> float:
    flags = Path("/proc/cpuinfo").read_text()
    goals = {"avx512": 50, "avx2": 20}
    backends = [name for name in goals if name in flags] or ["scalar"]
    runners: dict[str, Runner] = {
        "W1 ASTRA, backprojection alone": partial(theirs.astra_backprojection, case)
    }
    runners |= {f"W1 {name}, complete": partial(case.time, name, 1) for name in backends}
    astra_ms, *ours = race(case, runners).values()
    for name, ms in zip(backends, ours, strict=True):
        goal(f"{name}, times ASTRA", astra_ms / ms, goals.get(name, 1))
    # A host's load changes from second to second, so each ratio is of two runs side by side.
    ratios = [case.time(backends[0], 1)[0] / case.time(backends[0], 2)[0] for _ in range(PAIRS)]
    goal(f"two threads, times one; median of {PAIRS} pairs", statistics.median(ratios), 1.8)
    return astra_ms


def race_pair(case: Case, name: str, peer: str, run_peer: Runner, bound: float) -> None:
    runners: dict[str, Runner] = {f"{name}, {peer}": run_peer}
    runners[f"{name}, Tomogate"] = partial(case.time, "auto", 1)
    peer_ms, our_ms = race(case, runners).values()
    goal(f"times {peer}", peer_ms / our_ms, bound)


def report_line(build: Path, astra_ms: float) -> None:
    figures = line_figures(build)
    amer, whole, fruit = figures["amer"], figures["whole"], figures["fruit"]
    alone, watched = figures["operators"]["alone"], figures["operators"]["watched"]
    solid = figures["fruit-3d"]
    lanes = {"pot with AMER": amer, "pot, whole field": whole, "fruit": fruit, "whole fruit": solid}
    for name, f in lanes.items():
        print(
            f"{name:<18}median {f['median_ms']:.2f} ms, p99 {f['p99_ms']:.2f} ms,"
            f" {f['objects_per_s']:.0f} objects/s, {f['peak_mib']:.0f} MiB"
        )
    print(f"{'':<18}pots are {amer['frames_per_s']:.0f} frames/s")
    goal("ASTRA's W1 over the pot's median", astra_ms / amer["median_ms"], 200)
    goal("p99 over the median", amer["p99_ms"] / amer["median_ms"], 3, False)
    goal("whole field over AMER", whole["median_ms"] / amer["median_ms"], 2, False)
    goal("MiB on the H-SMART profile", amer["peak_mib"], 64, False)
    goal(
        "median with operators over that without",
        watched["median_ms"] / alone["median_ms"],
        1.2,
        False,
    )
    goal("late with operators", watched["late"], 0, False)
    goal("fruit a second", fruit["objects_per_s"], 100)
    goal("fruit late or unknown", fruit["late"] + fruit["unknown"], 0, False)
    goal("whole fruit late or unknown", solid["late"] + solid["unknown"], 0, False)
    goal("MiB for whole fruit", solid["peak_mib"], 256, False)


def main() -> None:
    build = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        works = enumerate((W1, W2, W3, W4))
        w1, w2, w3, w4 = (Case(build, Path(scratch) / str(i), w) for i, w in works)
        astra_ms = race_w1(w1)
        sirt = partial(theirs.astra_sirt, w2, SIRT_ITERATIONS)
        race_pair(w2, f"W2, {SIRT_ITERATIONS} iterations", "ASTRA", sirt, 40)
        race_pair(w3, "W3", "RTK", partial(theirs.rtk_sart, w3, 2), 10)
        race_pair(w4, "W4", "RTK", partial(theirs.rtk_sart, w4, 3), 10)
    network_ms, iteration_ms = apple_ms(build)
    print(f"NN-hFBP {network_ms:.2f} ms; one SIRT iteration {iteration_ms:.2f} ms")
    goal("NN-hFBP in SIRT iterations", network_ms / iteration_ms, 10, False)
    if "--kernels" not in sys.argv:
        report_line(build, astra_ms)


if __name__ == "__main__":
    main()
