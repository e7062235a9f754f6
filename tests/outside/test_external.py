"""The user's own classifier, over ZeroMQ."""

import json
import subprocess
import sys
import threading
import time

import numpy as np
import onnx
import pytest
import zmq
from conftest import ROOT, WITH_PACKAGE, tomogate
from onnx import TensorProto, helper, numpy_helper

EXTERNAL = "classify={kind: external, endpoint: 'ipc://model', external: {timeout_ms: 20000}}"
VOID = {"kind": "void", "x_mm": 1, "y_mm": 2, "area_mm2": 3}


def inspect(*arguments):
    done = tomogate("inspect", "-c", "s/line.yaml", *arguments, check=False)
    return [json.loads(line) for line in done.stdout.splitlines()]


def save_closing_model():
    """A defect is where a closing of the slice is much brighter than the slice."""
    pool = {"kernel_shape": [15, 15]}
    nodes = [
        helper.make_node("Pad", ["slice", "margin"], ["padded"]),
        helper.make_node("MaxPool", ["padded"], ["grown"], **pool),
        helper.make_node("Neg", ["grown"], ["flipped"]),
        helper.make_node("MaxPool", ["flipped"], ["shrunk"], **pool),
        helper.make_node("Add", ["shrunk", "slice"], ["lack"]),
        helper.make_node("Mul", ["lack", "gain"], ["chance"]),
    ]
    shape = [1, 1, "rows", "columns"]
    ends = [
        [helper.make_tensor_value_info(n, TensorProto.FLOAT, shape)] for n in ("slice", "chance")
    ]
    gain = numpy_helper.from_array(np.float32(-25), "gain")
    margin = numpy_helper.from_array(np.array([0, 0, 14, 14] * 2), "margin")
    graph = helper.make_graph(nodes, "closing", *ends, [gain, margin])
    opset = [helper.make_opsetid("", 13)]
    onnx.save(helper.make_model(graph, opset_imports=opset, ir_version=8), "model.onnx")


def test_the_example_runs_an_onnx_model():
    example = ROOT / "clients/python/examples/onnx_classifier.py"
    assert len(example.read_text().splitlines()) < 50
    save_closing_model()
    command = [sys.executable, example, "model.onnx", "ipc://model", "void"]
    with subprocess.Popen(command, env=WITH_PACKAGE) as model:
        scans = "--set", "reconstruct.roi=amer", "s/part-000.tif", "s/part-001.tif"
        sound, holed = inspect("--set", EXTERNAL, *scans)
        model.terminate()
    assert (sound["reason"], holed["reason"]) == ("ok", "void")
    ours = inspect("s/part-001.tif")[0]["findings"]
    assert len(holed["findings"]) == len(ours)
    for one in ours:
        misses = [
            np.hypot(f["x_mm"] - one["x_mm"], f["y_mm"] - one["y_mm"]) for f in holed["findings"]
        ]
        assert min(misses) < 0.5


def serve(lane, replies):
    """Each is a delay and an answer, or a tuple of its parts."""
    socket = lane.context.socket(zmq.REP)
    socket.rcvtimeo = 30000
    socket.bind("ipc://model")

    def answer():
        for delay, reply in replies:
            socket.recv_multipart()
            time.sleep(delay)
            parts = reply if isinstance(reply, tuple) else (reply,)
            socket.send_multipart(
                [part if isinstance(part, bytes) else json.dumps(part).encode() for part in parts]
            )

    thread = threading.Thread(target=answer)
    lane.model = socket  # if it were collected with the thread, its last reply could be lost
    thread.start()
    return thread


@pytest.mark.parametrize(
    ("reply", "reason", "detail"),
    [
        ({"findings": [VOID]}, "ok", ""),
        ({"findings": [VOID, VOID]}, "void", "6.0 mm2"),
        ({"empty": True}, "empty", ""),
        (b"fine", "error", "not a JSON object"),
        ({}, "error", "list of findings"),
        ({"error": "no memory", "findings": []}, "error", "no memory"),
        ({"findings": [VOID | {"kind": "worm"}]}, "error", "'worm' is no kind"),
        ({"findings": [VOID | {"area_mm2": -3}]}, "error", "above 0"),
        ({"findings": [VOID | {"x_mm": "1"}]}, "error", "malformed"),
        ({"findings": [], "error": {"code": 5}}, "error", '{"code":5}'),
        ({"findings": [], "error": True}, "error", "reports: true"),
        ({"findings": [], "error": None, "empty": False}, "ok", ""),
        ({"findings": [], "errors": ["no model"]}, "error", "errors"),
        ({"findings": [], "empty": 1}, "error", "true or false"),
        ({"empty": True, "error": "no model"}, "error", "no model"),
        ({"empty": True, "findings": [VOID]}, "error", "yet no object"),
        ({"findings": {}}, "error", "list of findings"),
        ({"findings": [[VOID]]}, "error", "malformed"),
        (({"findings": []}, {"findings": [VOID] * 9}), "error", "in one part"),
        (b'{"findings": [1], "findings": []}', "error", "not a JSON object"),
        ({"findings": [VOID | {"area_mm2": float("nan")}]}, "error", "not a JSON object"),
        ({"findings": [{"kind": "void", "x_mm": 1, "y_mm": 2}]}, "error", "above 0"),
        ({"findings": [VOID | {"area_mm2": -3, "volume_mm3": 1}]}, "error", "above 0"),
        ({"findings": [VOID | {"z_mm": 1e300}]}, "error", "a place"),
        ({"findings": [VOID | {"area_mm2": 9, "volume_mm3": 1e-3}]}, "void", "9.0 mm2"),
    ],
)
def test_our_rules_judge_its_answer(lane, reply, reason, detail):
    thread = serve(lane, [(0, reply)])
    rule = "classify.rules.void={max_area_mm2: 5, max_count: 9}"
    (verdict,) = inspect("--set", EXTERNAL, "--set", rule, "s/part-000.tif")
    thread.join()
    assert verdict["reason"] == reason
    assert detail in verdict.get("detail", "")


@pytest.mark.parametrize(
    ("limit", "size"),
    [
        ("max_volume_mm3", "volume_mm3"),
        ("max_percent", "share_percent"),
        ("max_part_percent", "share_percent"),
    ],
)
def test_a_size_that_is_left_out_meets_no_limit(lane, limit, size):
    findings = [VOID | {size: 1}], [VOID | {size: 101}], [VOID | {size: 1}, VOID]
    thread = serve(lane, [(0, {"findings": one}) for one in findings])
    rule = f"classify.rules.void={{{limit}: 100, max_count: 9}}"
    verdicts = inspect("--set", EXTERNAL, "--set", rule, *["s/part-000.tif"] * 3)
    thread.join()
    assert [v["verdict"] for v in verdicts] == ["pass", "reject", "reject"]
    assert f"{limit} limits was not measured" in verdicts[2]["detail"]


def test_a_size_that_is_left_out_earns_no_grade(lane):
    thread = serve(lane, [(0, {"findings": [f]}) for f in (VOID | {"share_percent": 1}, VOID)])
    grades = "grades=[{name: a, outlet: 1, void: {max_percent: 2}}, {name: b, outlet: 2}]"
    settings = "--set", EXTERNAL, "--set", "classify.rules.void.max_count=1", "--set", grades
    verdicts = inspect(*settings, *["s/part-000.tif"] * 2)
    thread.join()
    assert [v["grade"] for v in verdicts] == ["a", "b"]


def test_too_long_an_answer_costs_one_object(lane):
    lane.start(EXTERNAL.replace("=", ": ", 1) + "\nverdict: {budget_ms: 20000}")
    long = b'{"findings": []}' + b" " * (4 << 20)
    thread = serve(lane, [(0, long), (0, {"findings": [VOID]})] * 2)
    for _ in range(2):
        assert "longer than 4 MiB" in lane.send("s/part-000.tif")[0]["detail"]
        assert lane.send("s/part-001.tif")[0]["reason"] == "void"
    thread.join()


def test_a_dead_or_late_one_is_unknown_and_its_answer_goes_to_no_other_object(lane):
    lane.start(EXTERNAL.replace("=", ": ", 1) + "\nverdict: {budget_ms: 2000, idle_ms: 1000}")
    assert "is not there" in lane.send("s/part-000.tif")[0]["detail"]
    thread = serve(lane, [(2.3, {"findings": []}), (0, {"findings": [VOID]})])
    assert lane.send("s/part-001.tif")[0]["reason"] == "deadline"
    assert lane.send("s/part-000.tif")[0]["reason"] == "void"
    thread.join()
