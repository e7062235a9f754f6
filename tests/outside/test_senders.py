import re
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
import tifffile
from conftest import ROOT

NO_FILES = "detector: {dark: none, flat: none}\n"


def test_the_sender_in_the_manual(lane):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.S)[1]
    assert len(code.splitlines()) <= 20
    lane.start(NO_FILES)
    files = ["s/dark.tif", "s/flat.tif", "s/part-001.tif"]
    subprocess.run([sys.executable, "-c", code, "ipc://frames", *files], check=True, timeout=60)
    verdict = lane.verdict()
    assert (verdict["object"], verdict["reason"]) == ("s/part-001.tif", "void")


@pytest.mark.parametrize("order", [[], ["--unordered"]])
def test_foamstream(lane, order):
    """It sends GigaFRoST's headers, which name no object."""
    with h5py.File("scan.h5", "w") as file:
        for name, source in ("data", "part-001"), ("data_dark", "dark"), ("data_white", "flat"):
            file[f"exchange/{name}"] = tifffile.imread(f"s/{source}.tif")[:, None, :]
    sockets = "sockets: {frames: 'ipc://foamstream.tomo.ipc', frames_type: pull}"
    lane.start(f"{NO_FILES}stream: {{cut_every: 60}}\n{sockets}")
    command = [Path(sys.executable).parent / "foamstream-tomo", "--protocol", "ipc", *order]
    subprocess.run(
        [*command, "--datafile", "scan.h5", "--projections", "120"], check=True, timeout=60
    )
    verdicts = [lane.verdict() for _ in range(2)]
    assert {(v["object"], v["reason"], v["views"]) for v in verdicts} == {
        ("1", "void", 60),
        ("2", "void", 60),
    }
