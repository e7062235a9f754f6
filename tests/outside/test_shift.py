"""A simulated shift, of as many fruit as FRUIT says. Every account of it must be the truth."""

import csv
import io
import os
import random
import re
import struct
from collections import Counter, namedtuple
from pathlib import Path

import numpy as np
import tifffile
from browser import fetch
from conftest import ROOT, free_port
from conftest import tomogate as command
from pymodbus.client import ModbusTcpClient
from waiting import eventually

import tomogate

FRUIT = int(os.environ.get("FRUIT", 600))
VALID, TOKEN, ACTION, REASON, OBJECT, ACK, GRADE, OUTLET, TEST = 3, 6, 7, 9, 14, 18, 19, 20, 21
EJECTED, TEST_NEXT, LOT = 22, 23, 24
REASONS = {"ok": 1, "browning": 3, "cavity": 4, "watercore": 5, "foreign": 6}
GRADES = {"": (0, 0), "large": (1, 11), "small": (2, 12), "juice": (1, 13)}
# The first lot is named by its frames, and the others by the PLC.
LOTS = [("North 1", ""), ("<b>South 2", "juice"), ("East 3", "")]
SETTINGS = """
belt: {carrier_mm: 0}
verdict: {budget_ms: 20000, idle_ms: 10000}
sockets: {http: '127.0.0.1:%d', modbus: '127.0.0.1:%d', modbus_select: true,
  modbus_confirm_ms: 5000}
test_piece: {every_min: 60, reason: foreign}
grades:
  - {name: large, outlet: 11, area_mm2: {min: %f}}
  - {name: small, outlet: 12}
recipes:
  juice:
    classify: {rules: {browning: {max_count: 99}, watercore: {max_count: 99}}}
    grades: [{name: juice, outlet: 13}]
"""

Apple = namedtuple("Apple", "views condition area_mm2")
Fate = namedtuple("Fate", "object lot recipe action reason grade test_piece")


def grow_apples():
    """And a size between two grades. Those within 3% of it are left out, for either would do."""
    profile = ROOT / "config/profiles/fruit.yaml"
    command("simulate", "-c", profile, "--count", min(FRUIT // 10, 400), "--slices", "--out", "f")
    apples = []
    for name, condition in list(csv.reader(Path("f/truth.csv").read_text().split()))[1:]:
        inside = tifffile.imread(f"f/slices/{name}.tif").squeeze() > 0.008
        area = sum(np.ptp(np.flatnonzero(row)) + 1 for row in inside if row.any()) * 0.8**2
        apples.append(Apple(tifffile.imread(f"f/{name}.tif"), condition, area))
    limit = np.median([apple.area_mm2 for apple in apples])
    return [apple for apple in apples if abs(apple.area_mm2 / limit - 1) > 0.03], limit


class Line:
    """The detector, the PLC and a controller, and the truth of all that they have handled."""

    def __init__(self, lane):
        self.lane, self.http, self.modbus = lane, free_port(), free_port()
        self.apples, self.limit = grow_apples()
        self.truth = []
        self.start()
        self.sender = tomogate.Sender("ipc://frames")
        self.follower = tomogate.Follower("ipc://results", "ipc://status", timeout_s=30)

    def start(self):
        self.lane.start(SETTINGS % (self.http, self.modbus, self.limit), rig="f/line.yaml")
        self.lane.results.close()
        self.plc = ModbusTcpClient("127.0.0.1", port=self.modbus, timeout=30)

    def restart(self):
        self.plc.close()
        self.lane.stop()
        self.start()

    def select(self, lot, recipe):
        words = struct.unpack(">64H", lot.encode().ljust(64) + recipe.encode().ljust(64))
        assert not self.plc.write_registers(LOT, [*words, 1]).isError()

    def fate_of(self, apple, lot, recipe, test):
        tolerated = ["sound", "dent"] + ["browning", "watercore"] * bool(recipe)
        passes = apple.condition in tolerated and not test
        reason = "ok" if apple.condition in tolerated else apple.condition
        grade = recipe or ("large" if apple.area_mm2 > self.limit else "small")
        outcome = ("passed" if reason == "foreign" else "failed") * test
        action = "pass" if passes else "reject"
        return Fate(str(len(self.truth) + 1), lot, recipe, action, reason, grade * passes, outcome)

    def carry(self, apple, lot, recipe, *, test=False, jams=False):
        self.truth.append(fate := self.fate_of(apple, lot, recipe, test))
        if test:
            self.plc.write_register(TEST_NEXT, 1)
        self.sender.frame(
            apple.views, object=fate.object, view=0, lot=lot if lot == LOTS[0][0] else None
        )
        assert fate_in(next(self.follower)) == fate
        while not (block := self.plc.read_holding_registers(0, count=TEST + 1).registers)[VALID]:
            pass
        assert block[OBJECT] << 16 | block[OBJECT + 1] == int(fate.object)
        assert (block[ACTION], block[REASON]) == (fate.action == "pass", REASONS[fate.reason])
        assert (block[GRADE], block[OUTLET]) == GRADES[fate.grade]
        assert block[TEST] == ["", "passed", "failed"].index(fate.test_piece)
        self.plc.write_register(ACK, block[TOKEN])
        if not block[ACTION] and not jams:
            self.plc.write_register(EJECTED, block[TOKEN])


def fate_in(row):
    return Fate(*(row.get(key) or "" for key in Fate._fields))


def alarms():
    return {alarm["name"] for alarm in tomogate.status("ipc://status")["alarms"]}


def run_shift(line):
    dice = random.Random(18)
    stone, sound = (
        next(a for a in line.apples if a.condition == kind) for kind in ("foreign", "sound")
    )
    for index, (lot, recipe) in enumerate(LOTS):
        count = (FRUIT + index) // 3
        if index:
            line.select(lot, recipe)
        line.carry(stone, lot, recipe, test=True)
        for n in range(count):
            jams = (index, n) == (2, 7)
            line.carry(stone if jams else dice.choice(line.apples), lot, recipe, jams=jams)
            if jams:
                jammed = line.truth[-1].object
            if (index, n) == (1, count // 2):
                line.carry(sound, lot, recipe, test=True)
                eventually(lambda: alarms() == {"test-piece"})
                line.restart()
                eventually(lambda: alarms() == {"test-piece"})
    eventually(lambda: alarms() == {"gate"})
    return jammed


def check_page(browser, lot, fates):
    browser.search(lot)
    eventually(lambda: browser.value("$('scope').value") == f"lot={lot}")
    causes = Counter(f.reason for f in fates if f.action == "reject")
    for box, counts in ("causes", causes), ("grades", Counter(f.grade for f in fates if f.grade)):
        for name, count in counts.items():
            browser.shows(box, f"{name}{count:,} · {100 * count / len(fates) + 1e-9:.1f}%")
        assert browser.value(f"$('{box}').childElementCount") == 3 * len(counts)
    assert browser.text("counted") == f"{len(fates):,}"
    assert browser.text("counted-rejected") == f"{causes.total():,}"
    return browser.value("$('download').getAttribute('href')")


def test_a_shift(lane, browser):
    line = Line(lane)
    jammed = run_shift(line)
    product = [fate for fate in line.truth if not fate.test_piece]
    assert len(product) == FRUIT

    def table(*words):
        return list(csv.DictReader(io.StringIO(command(*words, *lane.options).stdout)))

    assert list(map(fate_in, table("export"))) == line.truth
    assert list(map(fate_in, tomogate.read_journal("journal.db"))) == line.truth
    counted = {fate_in(row): int(row["count"]) for row in table("report", "--format", "csv")}
    assert counted == Counter(fate._replace(object="") for fate in product)

    browser.open(line.http)
    browser.shows("alarms", f"object {jammed} ")
    browser.shows("checks", "3 found, 1 not. Ejections missed: 1.")
    browser.shows("events", f"Ejection missed object {jammed}")
    last = [fate.object for fate in line.truth if fate.reason != "ok"][:-21:-1]
    tiles = "[...$('gallery').children].map((tile) => tile.lastChild.textContent).join()"
    eventually(lambda: browser.value(tiles) == ",".join(last))
    browser.fits("operator")
    for lot, _ in LOTS:
        fates = [fate for fate in product if fate.lot == lot]
        download = fetch(line.http, check_page(browser, lot, fates)).decode()
        of_lot = [fate for fate in line.truth if fate.lot == lot]
        assert list(map(fate_in, csv.DictReader(io.StringIO(download)))) == of_lot
        page = command("report", "--lot", lot, *lane.options).stdout
        totals = re.search(r"<b>(\d+)</b> objects were inspected, and <b>(\d+)", page).groups()
        assert totals == (str(len(fates)), str(sum(f.action == "reject" for f in fates)))
        assert f"ejections missed<td>{int(lot == LOTS[2][0])}<" in page

    command("report", "--out", "report.html", *lane.options)
    browser.ask("Page.navigate", url=Path("report.html").resolve().as_uri())
    browser.shows("checks", "found3test pieces that were not1ejections missed1")
    browser.shows("checks", "stop0alarms3starts2")
    browser.fits("report")
    print(f"\n{FRUIT} fruit:", dict(Counter(f.grade or f.reason for f in product)))
    for client in line.sender, line.follower, line.plc:
        client.close()
