"""The manual's commands, as they are written."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from conftest import BUILD, ROOT, free_port, tomogate


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


@pytest.mark.parametrize("path", range(3), ids=["pots", "fruit", "parts"])
def test_a_path_from_a_rig_to_a_lane(path):
    *paths, live = blocks("start.md", "sh")
    # Only the places differ: the checkout's profiles, and sockets that nobody else has.
    own = "sockets: {frames: 'ipc://f', results: 'ipc://r', status: 'ipc://q'}"
    Path("own.yaml").write_text(f"{own}\njournal: {{path: j.db}}\nverdict: {{budget_ms: 20000}}")
    script = f'{paths[path]}LANE="$LANE -c own.yaml"\n{live}wait\n'
    script = script.replace("/usr/share/tomogate", str(ROOT / "config"))
    script = "trap 'kill $! 2>/dev/null || :' EXIT\n" + script.replace("8080", str(free_port()))
    env = os.environ | {"PATH": f"{BUILD}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-ec", script], env=env, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stderr
    assert "3 of 3 right" in done.stdout
    assert "objects were inspected" in Path("first.html").read_text()


@pytest.mark.parametrize("page", ["production.md", "detectors.md"])
def test_the_examples_of_settings_load(page):
    for n, text in enumerate(blocks(page, "yaml")):
        Path("more.yaml").write_text(text)
        profile = ROOT / "config/profiles/fruit.yaml"
        tomogate("simulate", "-c", profile, "-c", "more.yaml", "--count", 0, "--out", n)


def test_every_link_leads_somewhere():
    for page in ROOT / "README.md", *ROOT.glob("docs/*.md"):
        for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                slugs = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in slugs, (page.name, path, anchor)
