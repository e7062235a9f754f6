"""Instructions an update and registers of the GPU's backprojectors: gpu_code.py FATBIN

They are counted in the disassembly. It fails if any takes more instructions than the goal.
"""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

GOAL = 20
RUN = 16  # updates in one pass of a kernel's loop over the views
KERNELS = ("tg_texture", "tg_backproject", "tg_texture_cone", "tg_backproject_cone")


def dump(fatbin: str, what: str) -> dict[tuple[str, str], str]:
    """The text for each architecture and kernel."""
    tool = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/cuobjdump"))
    line: list[str | Path] = [tool, what, fatbin]
    env = {"PATH": str(tool.parent)}
    text = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True, env=env).stdout
    found: dict[tuple[str, str], str] = {}
    for section in text.split("Fatbin elf code:")[1:]:
        arch = re.findall(r"arch = (\w+)", section)[0]
        _, *parts = re.split(r"Function :? ?(\w+)", section.split("Fatbin ptx code:")[0])
        found |= {(arch, name): body for name, body in zip(parts[::2], parts[1::2], strict=True)}
    return found


def main_loop(code: str) -> int:
    """The length of the first loop that reads a sample for each voxel of a run."""
    lines = [(int(at, 16), text) for at, text in re.findall(r"/\*(\w{4,})\*/ +([^;]+);", code)]
    for at, text in lines:
        jump = re.search(r"BRA.*0x(\w+)", text)
        body = [line for n, line in lines if jump and int(jump[1], 16) <= n <= at]
        if sum("LDG" in line or "TEX" in line for line in body) >= RUN:
            return len(body)
    raise SystemExit("no loop over the views was found")


def main() -> None:
    code, usage = dump(sys.argv[1], "--dump-sass"), dump(sys.argv[1], "--dump-resource-usage")
    worst = 0.0
    print("instructions an update (registers)\n" + " " * 8 + "".join(f"{k:>22}" for k in KERNELS))
    for arch in dict.fromkeys(arch for arch, _ in code):
        counts = [main_loop(code[arch, kernel]) / RUN for kernel in KERNELS]
        registers = [re.findall(r"REG:(\d+)", usage[arch, kernel])[0] for kernel in KERNELS]
        cells = [f"{count:.1f} ({used})" for count, used in zip(counts, registers, strict=True)]
        print(f"{arch:<8}" + "".join(f"{cell:>22}" for cell in cells))
        worst = max(worst, *counts)
    if worst > GOAL:
        raise SystemExit(f"the goal is at most {GOAL}")


if __name__ == "__main__":
    main()
