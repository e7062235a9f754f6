import shutil
import subprocess
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import tifffile
from browser import fetch
from conftest import ROOT, free_port, tomogate
from pymodbus.client import ModbusTcpClient
from waiting import eventually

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


def test_the_page(lane, browser):
    port = free_port()
    hostile = "<b>=1+1<img src=x onerror=document.title=1>"
    shutil.copy("s/part-000.tif", f"{hostile}.tif")
    lane.start(f"sockets: {{http: '127.0.0.1:{port}'}}")
    browser.resize(820, 1180)
    browser.open(port)
    browser.shows("headline", "Running")

    holed, _ = lane.send("s/part-001.tif", f"{hostile}.tif")
    browser.shows("object-name", hostile)
    browser.shows("reject-rate", "50.0%")
    assert browser.value("document.querySelectorAll('.row b, .row img, h2 b').length") == 0
    browser.shows("causes", "void1 · 50.0%")
    browser.shows("gallery", "part-001")
    browser.search("<b>=")
    browser.shows("found", hostile)
    browser.fits("hostile")

    browser.value("document.querySelector('[data-seq=\"1\"]').click()")
    browser.shows("object-verdict", "✕ reject")
    circles = "document.querySelectorAll('#slice circle').length"
    assert browser.value(circles) == holed["counts"]["void"]
    assert browser.value("document.querySelectorAll('#slice image, #slice rect').length") == 2
    browser.open(port, "engineer")
    assert eventually(lambda: browser.value("$('sinogram').naturalWidth")) == 64
    browser.shows("evidence", "contrast_to_noise")
    browser.shows("drift", "noise")
    browser.open(port, "operator")

    tifffile.imwrite("dark-scan.tif", np.zeros((60, 64), "uint16"))
    lane.send("dark-scan.tif")
    browser.shows("reject-rate", "66.7%")
    browser.shows("reject-note", "1 as unknown")

    Path("more.yaml").write_text("nonsense: 1")
    lane.process.send_signal(1)
    browser.shows("alarms", "old configuration is still running")
    browser.shows("headline", "Needs attention")
    browser.shows("events", "Alarm: reload-failed")
    browser.photograph("alarm.png")
    lane.stop()
    browser.shows("headline", "The daemon is gone")
    browser.photograph("gone.png")


def test_the_page_counts_a_shift_or_a_span_in_the_plants_time(lane, browser):
    port, zone = free_port(), "Pacific/Kiritimati"
    now = datetime.now(ZoneInfo(zone))
    starts = [f"{now + timedelta(hours=hours):%H:%M}" for hours in (-2, 2)]
    settings = (
        f"sockets: {{http: '127.0.0.1:{port}'}}\n"
        f"plant: {{time_zone: {zone}, shifts: {{day: '{starts[0]}', night: '{starts[1]}'}}}}"
    )
    for _ in range(2):
        lane.start(settings)
        lane.send("s/part-000.tif", "s/part-001.tif")
        lane.stop()
    lane.start(settings)
    browser.open(port)
    browser.shows("scope", "Now: shift day")
    browser.shows("gaps-title", "2 gaps")
    assert any(f"{now + timedelta(minutes=n):%H:%M:}" in browser.text("rows") for n in range(3))

    def counts(expected, **values):
        for name, value in values.items():
            browser.value(
                f"$('{name}').value = '{value}'; $('{name}').dispatchEvent(new Event('change'))"
            )
        eventually(lambda: browser.text("counted") == str(expected))
        link = browser.value("$('download').getAttribute('href')")
        assert fetch(port, link).count(b"\n") == expected + 1

    def hence(minutes):
        return f"{now + timedelta(minutes=minutes):%Y-%m-%dT%H:%M}"

    counts(4)
    counts(0, scope="shift=last")
    counts(4, scope="span", **{"from": hence(-5), "to": hence(30)})
    browser.value("$('gaps').open = true")
    browser.fits("span")
    counts(0, to=hence(-2))


def test_a_volume_can_be_scrolled_through(lane, browser):
    port = free_port()
    profile = ROOT / "config/profiles/fruit-3d.yaml"
    tomogate("simulate", "-c", profile, "--count", 3, "--only", "flawed", "--out", "v")
    settings = "belt: {carrier_mm: 0}\nverdict: {budget_ms: 20000, idle_ms: 10000}"
    lane.start(f"sockets: {{http: '127.0.0.1:{port}'}}\n{settings}", rig="v/line.yaml")
    for path in sorted(Path("v").glob("*-0*.tif")):
        lane.send(path)
    browser.open(port, "engineer")
    browser.shows("layer-name", " of ")
    middle = browser.value("$('layer').toDataURL()")
    browser.shows("drift", "noise")
    browser.fits("engineer")
    browser.value("$('depth').value = 3; $('depth').dispatchEvent(new Event('input'))")
    browser.shows("layer-name", "4 of ")
    assert browser.value("$('layer').toDataURL()") != middle
