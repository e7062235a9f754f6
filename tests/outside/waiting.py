import time


def eventually(condition, describe=lambda: ""):
    deadline = time.monotonic() + 30
    while not (value := condition()):
        assert time.monotonic() < deadline, f"it never happened: {describe()}"
        time.sleep(0.02)
    return value
