"""Clients and files that others wrote, against the real programs. BUILD names the build folder."""

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest
import zmq
from browser import Browser
from waiting import eventually

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("BUILD", ROOT / "build")).resolve()
WITH_PACKAGE = os.environ | {"PYTHONPATH": str(ROOT / "clients/python/src")}
RIG = """
detector: {cells: 64, pitch_mm: 1}
geometry: {source_to_axis_mm: 200, source_to_detector_mm: 250}
motion: {views: 60, step_deg: 6}
reconstruct: {filter: hann, roi: none}
classify: {kind: voids}
verdict: {budget_ms: 20000, idle_ms: 10000}
"""


def tomogate(*arguments, check=True):
    command = [BUILD / "tomogate", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert not check or done.returncode == 0, done.stderr
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    """Leaves s/part-000.tif, which is sound, and s/part-001.tif, which has holes."""
    monkeypatch.chdir(tmp_path)
    Path("rig.yaml").write_text(RIG)
    tomogate("simulate", "-c", "rig.yaml", "--out", "all", "--count", 12)
    truth = dict(line.split(",") for line in Path("all/truth.csv").read_text().split()[1:])
    Path("s").mkdir()
    for name in "line.yaml", "dark.tif", "flat.tif":
        Path("all", name).rename(Path("s", name))
    for index in 0, 1:
        chosen = next(name for name, voids in truth.items() if (voids != "0") == index)
        Path("all", f"{chosen}.tif").rename(f"s/part-00{index}.tif")


class Lane:
    def __init__(self):
        self.context = zmq.Context()
        self.context.linger = 0
        self.process = None

    def start(self, settings="", rig="s/line.yaml"):
        Path("lane.yaml").write_text(
            "sockets: {frames: 'ipc://frames', results: 'ipc://results', status: 'ipc://status'}\n"
            "journal: {path: journal.db}"
        )
        Path("more.yaml").write_text(settings)
        self.options = ["-c", rig, "-c", "lane.yaml", "-c", "more.yaml"]
        self.process = subprocess.Popen([BUILD / "tomogated", *self.options])
        self.results = self.context.socket(zmq.SUB)
        self.results.rcvtimeo = 30000
        self.results.subscribe("")
        self.results.connect("ipc://results")
        self.results.recv_multipart()

    def verdict(self):
        def next_message():
            topic, body = self.results.recv_multipart()
            return topic == b"verdict" and json.loads(body)

        return eventually(next_message)

    def send(self, *paths):
        tomogate("send", *self.options, "--rate", 0, *paths)
        return [self.verdict() for _ in paths]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(30) == 0


@pytest.fixture
def lane():
    lane = Lane()
    yield lane
    if lane.process and lane.process.poll() is None:
        lane.stop()
    lane.context.destroy()


@pytest.fixture
def browser():
    browser = Browser()
    yield browser
    browser.close()
