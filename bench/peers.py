"""Tomogate beside ASTRA, RTK and an earlier commit, in one run, against its goals."""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import paths
import rebinning
import theirs
from goals import goal
from ours import Array, Case, Work, apple_ms, line_figures

PAIRS = 11
PANEL_HZ = 30
SIRT = "method: sirt, iterations: 20, bin: 1"
SART = "method: sart, iterations: {}, bin: 1"
WORKS = {
    "W1": Work("part", "method: fbp", 336, 0.85, 768, 0.4, 1206.35, 1520, 768, 0.31746),
    "W2": Work("part", SIRT, 32, 11.25, 512, 0.5, 1267, 1267, 256, 1),
    "W3": Work(
        "solder", SART.format(2), 32, 11.25, 181, 0.05, 6, 30, 61, 0.02, 181, 33, 6, "hull: always"
    ),
    "W4": Work(
        "whole",
        SART.format(3),
        32,
        11.25,
        384,
        1.12,
        400,
        500,
        120,
        0.9,
        128,
        120,
        2,
        "hull: always",
    ),
    "W5": Work("solder", "method: fbp", 180, 2, 512, 0.4, 400, 800, 384, 0.26, 512, 384, 2),
}
BACKENDS = [name for name in ("avx512", "avx2") if name in Path("/proc/cpuinfo").read_text()]

Runner = Callable[[], tuple[float, Array]]
# The peers of each workload, each with the ratio that is aimed at; that over c041034; the rounds.
PEERS: dict[str, dict[str, tuple[Callable[[Case], tuple[float, Array]], float]]] = {
    "W1": {"ASTRA, backprojection alone": (theirs.astra_backprojection, 50)},
    "W2": {
        "ASTRA": (partial(theirs.astra_sirt, iterations=20, stored=False), 1),
        "ASTRA, stored matrix": (partial(theirs.astra_sirt, iterations=20, stored=True), 4),
    },
    "W3": {"RTK": (partial(theirs.rtk_sart, iterations=2), 20)},
    "W4": {"RTK": (partial(theirs.rtk_sart, iterations=3), 10)},
    "W5": {"RTK": (theirs.rtk_fdk, 10)},
}
EARLIER_GOALS = {"W1": 0.95, "W2": 3, "W3": 1, "W4": 8, "W5": 4}
ROUNDS = {"W1": 3, "W2": 3, "W3": 3, "W4": 1, "W5": 1}


def race(name: str, case: Case, earlier: Path | None, peers: bool) -> None:
    """The runners take turns, so that a busy machine slows them alike. The best round counts."""
    backends = BACKENDS or ["auto"]
    aims = {peer: aim for peer, (_, aim) in PEERS[name].items() if peers}
    runners: dict[str, Runner] = {peer: partial(PEERS[name][peer][0], case) for peer in aims}
    for backend in backends:
        runners[backend] = partial(case.time, backend)
        if earlier:
            runners[f"{backend}, earlier"] = partial(case.time, backend, 1, earlier)
    ms, error = dict.fromkeys(runners, float("inf")), {}
    for _ in range(ROUNDS[name]):
        for who, run in runners.items():
            took, image = run()
            ms[who], error[who] = min(ms[who], took), case.rmse(image)
    for who in runners:
        print(f"{name} {who:<41}{ms[who]:10.2f} ms   RMSE {error[who]:.2e}/mm", flush=True)
    for backend in backends:
        for peer, aim in aims.items():
            goal(f"{backend}, times {peer}", ms[peer] / ms[backend], aim)
        if earlier:
            ratio = ms[f"{backend}, earlier"] / ms[backend]
            goal(f"{backend}, times the earlier commit", ratio, EARLIER_GOALS[name])
    for peer in aims:
        goal(f"error over that of {peer}", error[backends[0]] / error[peer], 1.005, False)


def report_threads(case: Case) -> None:
    """A host's load changes from second to second, so each ratio is of two runs side by side."""
    ratios = [case.time("auto", 1)[0] / case.time("auto", 2)[0] for _ in range(PAIRS)]
    goal(f"two threads, times one; median of {PAIRS} pairs", statistics.median(ratios), 1.8)


def report_stream(case: Case, earlier: Path | None) -> None:
    for roi in ("amer", "none"):
        ms, mib = case.stream(case.build, PANEL_HZ, roi)
        print(
            f"W5 at {PANEL_HZ} frames/s, roi {roi}: a verdict after {ms:.0f} ms, in {mib:.0f} MiB"
        )
        if earlier:
            then_ms, then_mib = case.stream(earlier, PANEL_HZ, roi)
            print(f"   the earlier commit: {then_ms:.0f} ms, in {then_mib:.0f} MiB")
            goal("times as soon", then_ms / ms, 15)
            goal("share of the memory", mib / then_mib, 0.5, False)


def report_network(build: Path) -> None:
    network_ms, iteration_ms = apple_ms(build)
    print(f"NN-hFBP {network_ms:.2f} ms; one SIRT iteration {iteration_ms:.2f} ms")
    goal("NN-hFBP in SIRT iterations", network_ms / iteration_ms, 10, False)


def report_lane(build: Path, name: str, other: Path | None = None) -> dict[str, float]:
    f: dict[str, float] = line_figures(build, name, other)
    print(
        f"{name + (', earlier' if other else ''):<18}median {f['median_ms']:.2f} ms,"
        f" p99 {f['p99_ms']:.2f} ms, {f['objects_per_s']:.0f} objects/s, {f['peak_mib']:.0f} MiB"
    )
    return f


def report_pots(build: Path, earlier: Path | None) -> None:
    amer = report_lane(build, "amer")
    if earlier:
        ratio = amer["median_ms"] / report_lane(build, "amer", earlier)["median_ms"]
        goal("median over that of the earlier commit", ratio, 1.5, False)
    goal("p99 over the median", amer["p99_ms"] / amer["median_ms"], 3, False)
    goal("MiB on the H-SMART profile", amer["peak_mib"], 64, False)
    goal(
        "whole field over AMER",
        report_lane(build, "whole")["median_ms"] / amer["median_ms"],
        2,
        False,
    )
    crowd = line_figures(build, "operators")
    ratio = crowd["watched"]["median_ms"] / crowd["alone"]["median_ms"]
    goal("median with operators over that without", ratio, 1.2, False)
    goal("late with operators", crowd["watched"]["late"], 0, False)


def report_fruit(build: Path, name: str) -> None:
    figures = report_lane(build, name)
    goal("late or unknown", figures["late"] + figures["unknown"], 0, False)
    goal("MiB", figures["peak_mib"], 256, False)


def main() -> None:
    parts = [*WORKS, "threads", "rebinning", "stream", "network", "pots", "fruit", "fruit-3d"]
    parts += ["vectors", "paths", "helix"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("build", type=Path)
    parser.add_argument("--against", type=Path, help="the build folder of an earlier commit")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--only", nargs="*", choices=[*parts, "unchanged"])
    given = parser.parse_args()
    build, earlier = given.build.resolve(), given.against and given.against.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        cases: dict[str, Case] = {}

        def case(name: str) -> Case:
            if name not in cases:
                cases[name] = Case(build, Path(scratch) / name, WORKS[name])
            return cases[name]

        def report_unchanged() -> None:
            if not earlier:
                parser.error("unchanged needs --against")
            for name in WORKS:
                paths.report_unchanged(case(name), name, earlier)

        reports: dict[str, Callable[[], None]] = {
            "threads": lambda: report_threads(case("W1")),
            "rebinning": lambda: rebinning.report(case("W1")),
            "stream": lambda: report_stream(case("W5"), earlier),
            "network": lambda: report_network(build),
            "pots": lambda: report_pots(build, earlier),
            "vectors": lambda: paths.report_rtk(build, Path(scratch)),
            "paths": lambda: paths.report_cost(build, Path(scratch)),
            "helix": lambda: paths.report_length(build, Path(scratch)),
            "unchanged": report_unchanged,
        }
        for part in given.only or parts:
            if part in WORKS:
                race(part, case(part), earlier, not given.no_peers)
            else:
                reports.get(part, partial(report_fruit, build, part))()


if __name__ == "__main__":
    main()
