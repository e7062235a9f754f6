import base64
import json
import os
import shutil
import subprocess
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import tifffile
import websocket
from conftest import ROOT, eventually, free_port
from pymodbus.client import ModbusTcpClient

VALID, OVERRUN, TOKEN, ACTION, OBJECT, ACK, REGISTERS = 3, 4, 6, 7, 15, 18, 19


def test_a_plc_that_stalls_and_reconnects(lane):
    port = free_port()
    lane.start(f"sockets: {{modbus: '127.0.0.1:{port}', modbus_queue: 3}}")
    taken = []
    with ModbusTcpClient("127.0.0.1", port=port) as stalled:
        assert stalled.read_holding_registers(0, count=REGISTERS).registers[VALID] == 0
        lane.send(*["s/part-000.tif", "s/part-001.tif"] * 2)
        while True:
            with ModbusTcpClient("127.0.0.1", port=port) as plc:
                block = plc.read_holding_registers(0, count=REGISTERS).registers
                if not block[VALID]:
                    break
                taken.append((block[OBJECT], block[ACTION], block[OVERRUN]))
                assert plc.write_register(ACTION, 1).isError()
                assert not plc.write_register(ACK, block[TOKEN]).isError()
    assert taken == [(0, 1, 1), (1, 0, 1), (0, 1, 1)]
    assert block[OVERRUN] == 0


def test_promtool_accepts_metrics_and_rules(lane):
    port = free_port()
    lane.start(f"sockets: {{http: '127.0.0.1:{port}'}}\nline: 'a \"b\" \\ c'")
    lane.send("s/part-001.tif")
    metrics = fetch(port, "metrics")
    assert b"tomogate_latency_seconds_bucket" in metrics
    subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)
    subprocess.run(["promtool", "check", "rules", ROOT / "examples/alerts.yaml"], check=True)


def fetch(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(f"http://127.0.0.1:{port}/{path}", timeout=30).read()


class Browser:
    """Headless Chromium, over its debugging protocol. It can reach nothing but loopback."""

    def __init__(self):
        flags = "--headless --no-sandbox --disable-gpu --disable-background-networking"
        flags += " --no-proxy-server --remote-debugging-port=0 --user-data-dir=browser"
        rules = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        command = ["chromium", *flags.split(), rules, "about:blank"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        active = Path("browser/DevToolsActivePort")
        port = eventually(lambda: active.exists() and active.read_text().split())[0]
        pages = eventually(
            lambda: [t for t in json.loads(fetch(port, "json")) if t["type"] == "page"]
        )
        self.socket = websocket.create_connection(
            pages[0]["webSocketDebuggerUrl"], suppress_origin=True, http_no_proxy=["127.0.0.1"]
        )

    def ask(self, method, **params):
        self.socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while "id" not in (reply := json.loads(self.socket.recv())):
            pass
        return reply["result"]

    def value(self, script):
        return self.ask("Runtime.evaluate", expression=script)["result"].get("value")

    def shows(self, element, text):
        script = f"document.getElementById('{element}')?.textContent"
        eventually(lambda: text in (self.value(script) or ""))

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.ask("Emulation.setDeviceMetricsOverride", **size)

    def photograph(self, name):
        """Into the folder that SCREENSHOTS names, if it is set."""
        if folder := os.environ.get("SCREENSHOTS"):
            Path(folder, name).write_bytes(
                base64.b64decode(self.ask("Page.captureScreenshot")["data"])
            )


@pytest.fixture
def browser():
    browser = Browser()
    yield browser
    browser.socket.close()
    browser.process.terminate()
    browser.process.wait(30)


def test_the_page(lane, browser):
    port = free_port()
    hostile = "<b>=1+1<img src=x onerror=document.title=1>"
    shutil.copy("s/part-000.tif", f"{hostile}.tif")
    lane.start(f"sockets: {{http: '127.0.0.1:{port}'}}")
    browser.resize(820, 1180)
    browser.ask("Page.navigate", url=f"http://127.0.0.1:{port}/")
    browser.shows("headline", "Running")

    holed, _ = lane.send("s/part-001.tif", f"{hostile}.tif")
    browser.shows("object-name", hostile)
    browser.shows("reject-rate", "50.0%")
    assert browser.value("document.querySelectorAll('#rows b, #rows img, h2 b').length") == 0
    assert browser.value("document.documentElement.scrollWidth") <= 820

    browser.value("document.querySelector('[data-seq=\"1\"]').click()")
    browser.shows("object-verdict", "✕ reject")
    circles = "document.querySelectorAll('#slice circle').length"
    assert browser.value(circles) == holed["counts"]["void"]
    assert browser.value("document.querySelectorAll('#slice image, #slice rect').length") == 2
    assert (
        eventually(lambda: browser.value("document.getElementById('sinogram').naturalWidth")) == 64
    )

    tifffile.imwrite("dark-scan.tif", np.zeros((60, 64), "uint16"))
    lane.send("dark-scan.tif")
    browser.shows("reject-rate", "66.7%")
    browser.shows("reject-note", "1 as unknown")

    Path("more.yaml").write_text("nonsense: 1")
    lane.process.send_signal(1)
    browser.shows("alarms", "old configuration is still running")
    browser.shows("headline", "Needs attention")
    browser.photograph("alarm.png")
    lane.stop()
    browser.shows("headline", "The daemon is gone")
    browser.photograph("gone.png")
