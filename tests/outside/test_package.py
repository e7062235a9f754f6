"""The Python package, against the real daemon."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from conftest import BUILD, ROOT, WITH_PACKAGE, free_port
from conftest import tomogate as command
from waiting import eventually

import tomogate

FEW = np.ones((2, 64), "uint16")


def scan(holed):
    return tifffile.imread(f"s/part-00{holed}.tif")


def follower(**more):
    return tomogate.Follower("ipc://results", "ipc://status", **{"timeout_s": 30} | more)


def run(*words, **more):
    return subprocess.run(words, check=True, timeout=300, capture_output=True, text=True, **more)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_with_pip(source):
    shutil.copytree(ROOT / "clients/python", "repo/clients/python")
    pip = sys.executable, "-m", "pip", "--quiet"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", "./repo/clients/python")
        (place,) = Path().glob("tomogate-*.whl")
    else:
        for words in "init", "add .", "-c user.name=a -c user.email=a@example.org commit -m a":
            run("git", *words.split(), cwd="repo")
        place = f"git+{Path('repo').resolve().as_uri()}#subdirectory=clients/python"
    run(*pip, "install", "--no-deps", "--target", "site", place)
    code = "import importlib.metadata as m, tomogate; print(m.version('tomogate'), tomogate.Sender)"
    said = run(sys.executable, "-c", code, env=os.environ | {"PYTHONPATH": "site"}).stdout
    assert said.split()[0] == command("--version").stdout.split()[1]
    assert Path("site/tomogate/py.typed").exists()


def test_the_manuals_examples_run(lane):
    text = (ROOT / "docs/python.md").read_text()
    sending, reading, serving = re.findall(r"```python\n(.*?)```", text, re.S)
    for port, name in (5550, "frames"), (5551, "results"), (5552, "status"), (5560, "model"):
        sending, serving = (
            code.replace(f"tcp://127.0.0.1:{port}", f"ipc://{name}") for code in (sending, serving)
        )
    external = "classify: {kind: external, endpoint: 'ipc://model'}"
    with subprocess.Popen([sys.executable, "-c", serving], env=WITH_PACKAGE) as model:
        try:
            eventually(Path("model").exists)
            lane.start(external)
            assert "part-1 " in run(sys.executable, "-c", sending, env=WITH_PACKAGE).stdout
        finally:
            model.terminate()
    assert lane.verdict()["verdict"] != "unknown"
    reading = re.sub(r'"/var/lib/\S*db"', '"journal.db"', reading)
    assert "L7" in run(sys.executable, "-c", reading, env=WITH_PACKAGE).stdout


@pytest.mark.parametrize("push", [False, True])
def test_any_array_is_sent_as_it_reads(lane, push):
    sockets = "sockets: {frames_type: pull, frames_bind: true}" if push else ""
    lane.start(f"detector: {{dark: none, flat: none}}\n{sockets}")
    arrays = scan(1), scan(1).astype(">u2"), np.asfortranarray(scan(1), "float64")[:, None, :]
    with follower() as verdicts, tomogate.Sender("ipc://frames", push=push, bind=not push) as out:
        out.dark(tifffile.imread("s/dark.tif"))
        out.flat(tifffile.imread("s/flat.tif"))
        for n, views in enumerate(arrays):
            out.scan(np.int64(n), views, angles_deg=np.arange(60) * 6, lot="é")
            verdict = next(verdicts)
            assert (verdict["object"], verdict["reason"], verdict["lot"]) == (str(n), "void", "é")
        for views, error in (FEW[0], ValueError), (FEW > 0, TypeError):
            with pytest.raises(error):
                out.scan("bad", views)
        with pytest.raises(ValueError, match="as many"):
            out.scan("bad", FEW, angles_deg=[1])
        with pytest.raises(ValueError, match="12 numbers"):
            out.scan("bad", FEW, vectors=np.zeros((len(FEW), 6)))
    counters = tomogate.status("ipc://status")["counters"]
    assert counters["lost"] == counters["bad"] == 0


def test_a_sender_that_ends_at_once_loses_nothing(lane):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    lane.start(f"sockets: {{frames: '{endpoint}'}}")
    code = f"""import os, numpy, tomogate
with tomogate.Sender('{endpoint}') as sender:
    for n in range(100):
        sender.flat(numpy.full((5000, 64), 1000 + n, 'uint16'))
os._exit(0)"""
    run(sys.executable, "-c", code, env=WITH_PACKAGE)
    eventually(lambda: tomogate.status("ipc://status")["counters"]["frames"] == 100)


def test_nothing_is_sent_into_the_void(lane):
    with tomogate.Sender("ipc://frames", timeout_s=1) as sender:
        with pytest.raises(TimeoutError, match="no daemon takes frames"):
            sender.scan("early", FEW)
        lane.start()
        sender.scan("a", scan(0))
        lane.verdict()
        lane.stop()
        with pytest.raises(TimeoutError):
            for n in range(1000):
                sender.scan(n, FEW)
    with pytest.raises(TimeoutError, match="no daemon answers"):
        follower(timeout_s=0.2)


def test_verdicts_come_once_and_in_order_across_gaps_and_restarts(lane):
    lane.start("limits: {open_objects: 2}\nverdict: {idle_ms: 50}")
    with tomogate.Sender("ipc://frames") as sender:
        for n in range(450):
            sender.scan(n, FEW)
        eventually(lambda: tomogate.status("ipc://status")["seq"] == 450)
    with follower(from_seq=2) as verdicts:
        assert [next(verdicts)["seq"] for _ in range(449)] == list(range(2, 451))
        lane.stop()
        lane.start()
        lane.send("s/part-000.tif", "s/part-001.tif")
        assert [next(verdicts)["seq"] for _ in range(2)] == [451, 452]

        # A power cut: the connection falls silent, and the journal has lost its last verdicts.
        dead = lane.process
        dead.send_signal(signal.SIGSTOP)
        Path("results").unlink()
        try:
            lane.start("journal: {path: older.db}")
            lane.send("s/part-001.tif")
            assert next(verdicts)["seq"] == 1
        finally:
            dead.kill()
            dead.wait()
    with follower(timeout_s=0.5) as verdicts, pytest.raises(TimeoutError):
        next(verdicts)


def test_verdicts_that_are_gone_are_told_of(lane):
    lane.start("journal: {keep: 10}")
    lane.send(*["s/part-000.tif", "s/part-001.tif"] * 6)
    with follower(from_seq=1) as verdicts, pytest.warns(tomogate.LostVerdicts, match="1 to 2"):
        assert next(verdicts)["seq"] == 3


def test_curve(lane):
    for name in "daemon", "client", "stranger":
        command("keygen", name)
    Path("lane.yaml").write_text(
        "security: {secret_key: daemon.key, allowed_keys: client.pub}\njournal: {path: j.db}\n"
        "sockets: {frames: 'ipc://frames', results: 'ipc://results', status: 'ipc://status'}"
    )
    lane.process = subprocess.Popen([BUILD / "tomogated", "-c", "s/line.yaml", "-c", "lane.yaml"])
    keys = tomogate.Keys("client.key", "daemon.pub")
    with follower(keys=keys) as verdicts, tomogate.Sender("ipc://frames", keys=keys) as sender:
        sender.scan("a", scan(0))
        assert next(verdicts)["reason"] == "ok"
    with pytest.raises(TimeoutError):
        follower(keys=tomogate.Keys("stranger.key", "daemon.pub"), timeout_s=0.5)
    with pytest.raises(ValueError, match="rig.yaml"):
        tomogate.Keys("rig.yaml", "daemon.pub")


def test_a_journal_is_read_as_rows(lane):
    lane.start("verdict: {idle_ms: 500}\njournal: {path: 'a ?#.db'}")
    with tomogate.Sender("ipc://frames") as sender:
        for name, views in ("sound", scan(0)), ("holed", scan(1)), ("short", FEW):
            sender.scan(name, views, lot="L" if name != "sound" else None)
        holes = [lane.verdict() for _ in range(3)][1]["counts"]["void"]
    table = pd.DataFrame(tomogate.read_journal("a ?#.db"))
    assert table.void.fillna(-1).tolist() == [0, holes, -1]
    assert table.time.dt.year.min() > 2000 and table.length_mm[0] > 5
    assert len(list(tomogate.read_journal("a ?#.db", lot="L", findings=True))) == holes
    soon = datetime.now(timezone.utc) + timedelta(minutes=1)
    assert not list(tomogate.read_journal("a ?#.db", start=soon))
    assert len(list(tomogate.read_journal("a ?#.db", lot="", end=soon))) == 1
    for path in "rig.yaml", "absent.db":
        with pytest.raises(tomogate.JournalError, match=path):
            list(tomogate.read_journal(path))
    assert not Path("absent.db").exists()


@pytest.mark.parametrize("sample", sorted(ROOT.glob("tests/stored/v*/journal.sql")))
def test_each_stored_journal_is_read(sample):
    db = sqlite3.connect("old.db")
    db.executescript(sample.read_text())
    db.close()
    assert [row["object"] for row in tomogate.read_journal("old.db")] == ["part-000", "part-001"]


@pytest.mark.parametrize(
    ("body", "reason"),
    [("[]", "ok"), ("1 / 0", "error"), ("None", "error"), ("[{'x_mm': float('nan')}]", "error")],
)
def test_a_classifier_that_fails_passes_nothing(lane, body, reason):
    code = f"import tomogate; tomogate.serve(lambda image: {body}, 'ipc://model')"
    with subprocess.Popen([sys.executable, "-c", code], env=WITH_PACKAGE) as model:
        try:
            eventually(Path("model").exists)
            lane.start("classify: {kind: external, endpoint: 'ipc://model'}")
            verdicts = lane.send("s/part-000.tif") + lane.send("s/part-001.tif")
        finally:
            model.terminate()
    assert [v["reason"] for v in verdicts] == [reason] * 2
