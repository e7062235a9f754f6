"""A controller's end of a lane."""

import json
import time
import warnings
from collections import deque
from typing import Any

import zmq

from tomogate._sockets import Keys, LaneError, open_socket

Verdict = dict[str, Any]

# Heartbeats come four times a second, so this much silence means that the daemon is gone.
SILENCE_S = 2.0
# A power cut costs the journal at most this many verdicts, whose numbers are then used again.
MOST_REUSED = 1000


class LostVerdicts(RuntimeWarning):
    """Some verdicts were no longer in the journal when they were asked for."""


def _ask(endpoint: str, keys: Keys | None, timeout_s: float, **request: Any) -> dict[str, Any]:
    with open_socket(zmq.REQ, endpoint, keys) as socket:
        socket.send_json(request)
        if not socket.poll(round(1000 * timeout_s)):
            raise TimeoutError(f"no daemon answers at {endpoint}")
        reply: dict[str, Any] = json.loads(socket.recv())
    if "error" in reply:
        raise LaneError(reply["error"])
    return reply


def status(
    endpoint: str = "tcp://127.0.0.1:5552", *, keys: Keys | None = None, timeout_s: float = 5
) -> dict[str, Any]:
    """The lane's state, counters and alarms."""
    return _ask(endpoint, keys, timeout_s, cmd="status")


class Follower:
    """An iterator over verdicts: each once and in order, across gaps and restarts.

    It starts at `from_seq`, or else with the next verdict, for which it asks the daemon at once.
    To go on after a restart of your own, keep `next_seq` and give it as `from_seq`. With
    `timeout_s`, a wait that long for a verdict raises TimeoutError, and you may ask again.
    """

    def __init__(
        self,
        results: str = "tcp://127.0.0.1:5551",
        status: str = "tcp://127.0.0.1:5552",
        *,
        from_seq: int | None = None,
        keys: Keys | None = None,
        timeout_s: float | None = None,
    ) -> None:
        self._results, self._status, self._keys, self._timeout_s = results, status, keys, timeout_s
        if from_seq is None:
            from_seq = _ask(status, keys, timeout_s or 5, cmd="status")["seq"] + 1
        self.next_seq: int = max(from_seq, 1)
        self._last_time = ""  # of the last verdict given; these sort as text
        self._waiting: deque[Verdict] = deque()
        self._replay_from: int | None = None
        self._socket = open_socket(zmq.SUB, results, keys)
        self._heard = time.monotonic()

    def __enter__(self) -> "Follower":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def __iter__(self) -> "Follower":
        return self

    def __next__(self) -> Verdict:
        start = time.monotonic()
        while True:
            while self._waiting:
                if self._is_new(verdict := self._waiting.popleft()):
                    self.next_seq, self._last_time = verdict["seq"] + 1, verdict["time"]
                    return verdict
            if not self._replay():
                self._listen()
            if not self._waiting and time.monotonic() - start > (self._timeout_s or float("inf")):
                raise TimeoutError(f"no verdict came from {self._results}")

    def _is_new(self, verdict: Verdict) -> bool:
        """An old number is a repeat, unless the verdict is later than any that was given."""
        if verdict["seq"] > self.next_seq:
            text = f"verdicts {self.next_seq} to {verdict['seq'] - 1} are not in the journal"
            warnings.warn(text, LostVerdicts, stacklevel=3)
        return bool(verdict["seq"] >= self.next_seq or "" < self._last_time < verdict["time"])

    def _replay(self) -> bool:
        """Fetch one page, if one is owed. What is published meanwhile waits in the socket."""
        if self._replay_from is None:
            return False
        try:
            page = _ask(
                self._status, self._keys, SILENCE_S, cmd="replay", from_seq=self._replay_from
            )
        except TimeoutError:
            return False
        self._waiting.extend(page["verdicts"])
        self._replay_from = page["verdicts"][-1]["seq"] + 1 if page["more"] else None
        self._heard = time.monotonic()
        return bool(self._waiting)

    def _listen(self) -> None:
        if self._socket.poll(100):
            topic, body = self._socket.recv_multipart()
            self._heard = time.monotonic()
            self._hear(json.loads(body), is_verdict=topic == b"verdict")
        elif time.monotonic() - self._heard > SILENCE_S:
            # A machine that loses power closes no connection, so a silent one is made anew.
            self._socket.close()
            self._socket = open_socket(zmq.SUB, self._results, self._keys)
            self._heard = time.monotonic()
            self._replay_from = max(self.next_seq - MOST_REUSED, 1)

    def _hear(self, message: dict[str, Any], is_verdict: bool) -> None:
        if self._replay_from is not None:
            return
        if message["seq"] - is_verdict >= self.next_seq:
            self._replay_from = self.next_seq
        elif is_verdict:
            self._waiting.append(message)
