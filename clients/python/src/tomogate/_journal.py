"""A journal as flat rows."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

APPLICATION_ID = 1416588655
# Short reads let the daemon's log be emptied, however slowly the rows are used.
PAGE = 500
SELECT = """SELECT seq, json FROM verdicts WHERE seq > ? AND time_ms >= ? AND time_ms < ?
    ORDER BY seq LIMIT ?"""
KINDS = (
    "tiller browning cavity watercore foreign dent void inclusion anomaly"
    " hollow dense light missing excess gauge zone"
)
NESTED = {"counts": "", "measures": "", "evidence": "evidence_", "stages_ms": "ms_", "roi": "roi_"}
SHARED = ("seq", "time", "line", "object", "verdict", "action", "reason", "lot", "recipe", "grade")

Row = dict[str, Any]


class JournalError(Exception):
    """The file is no journal, or cannot be read."""


def read_journal(
    path: str | os.PathLike[str],
    *,
    lot: str | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    findings: bool = False,
) -> Iterator[Row]:
    """A row for each object, or for each finding, as `pandas.DataFrame(...)` takes them.

    The daemon may be running. `end` is exclusive, and a time without a zone is local. A kind's
    count is 0 where none was found, and None where the object could not be judged.
    """
    bounds = start.timestamp() * 1000 if start else 0, end.timestamp() * 1000 if end else 2**62
    for verdict in _verdicts(Path(path), *bounds):
        if lot is not None and verdict.get("lot", "") != lot:
            continue
        verdict["time"] = datetime.fromisoformat(verdict["time"].replace("Z", "+00:00"))
        shared = {key: verdict.get(key) for key in SHARED}
        if findings:
            yield from (shared | finding for finding in verdict["findings"])
        else:
            yield shared | _flatten(verdict)


def _flatten(verdict: Row) -> Row:
    row: Row = dict.fromkeys(KINDS.split(), None if verdict["verdict"] == "unknown" else 0)
    for key, value in verdict.items():
        if key in NESTED:
            for name, inner in value.items():
                row[NESTED[key] + name] = " ".join(inner) if isinstance(inner, list) else inner
        elif not isinstance(value, list | dict):
            row[key] = value
    return row


def _verdicts(path: Path, from_ms: float, to_ms: float) -> Iterator[Row]:
    seq = 0
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise JournalError(f"{path} is not a Tomogate journal")
            while page := db.execute(SELECT, (seq, from_ms, to_ms, PAGE)).fetchall():
                for seq, text in page:  # noqa: B007 (the next page starts after it)
                    yield json.loads(text)
    except sqlite3.Error as error:
        raise JournalError(f"cannot read the journal {path}: {error}") from error
    except json.JSONDecodeError as error:
        raise JournalError(f"verdict {seq} of {path} is damaged") from error
