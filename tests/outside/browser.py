"""A real browser, for the page."""

import base64
import json
import os
import subprocess
import urllib.request
from pathlib import Path

import websocket
from waiting import eventually

# Whatever is shown and reaches past the window's edge, or is wider than its own box.
CUT_OFF = """[...document.body.querySelectorAll('*:not(svg *, option)')]
    .filter((e) => e.offsetParent
    && (e.getBoundingClientRect().right > innerWidth + 1 || e.scrollWidth > e.clientWidth + 1
        && e.clientWidth)).map((e) => e.id || e.outerHTML.slice(0, 60)).join(' ')"""


def fetch(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(f"http://127.0.0.1:{port}/{path}", timeout=30).read()


class Browser:
    """Headless Chromium, over its debugging protocol. It can reach nothing but loopback."""

    def __init__(self):
        flags = "--headless --hide-scrollbars --no-sandbox --disable-gpu"
        flags += " --disable-background-networking"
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
        eventually(lambda: text in (self.value(script) or ""), lambda: self.value(script))

    def text(self, element):
        return self.value(f"document.getElementById('{element}').textContent")

    def search(self, text):
        self.value(f"$('sought').value = {json.dumps(text)}; $('search').requestSubmit()")

    def open(self, port, view=""):
        self.ask("Page.navigate", url=f"http://127.0.0.1:{port}/#{view}")

    def fits(self, name):
        """Nothing is cut off on a phone, a tablet or a desk."""
        for width, height in (320, 640), (820, 1180), (1440, 900):
            self.resize(width, height)
            assert not (cut := self.value(CUT_OFF)), cut
            self.photograph(f"{name}-{width}.png")

    def close(self):
        self.socket.close()
        self.process.terminate()
        self.process.wait(30)

    def resize(self, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.ask("Emulation.setDeviceMetricsOverride", **size)

    def photograph(self, name):
        """Into the folder that SCREENSHOTS names, if it is set."""
        if folder := os.environ.get("SCREENSHOTS"):
            Path(folder, name).write_bytes(
                base64.b64decode(
                    self.ask("Page.captureScreenshot", captureBeyondViewport=True)["data"]
                )
            )
