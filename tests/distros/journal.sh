#!/bin/bash
# Add three verdicts to the journal in FOLDER, which must then hold TOTAL: journal.sh FOLDER TOTAL
set -euo pipefail

mkdir -p "$1" && cd "$1"
lane=(-c /usr/share/tomogate/profiles/hsmart.yaml --set journal.path=lane.db --set verdict.budget_ms=20000
	--set "sockets={frames: 'ipc://frames', results: 'ipc://results', status: 'ipc://status'}")
tomogated "${lane[@]}" &
tomogate simulate "${lane[@]}" --count 3 --follow
kill $! && wait $!
rm -f frames results status
[ "$(tomogate export "${lane[@]}" --format jsonl | jq -s 'map(.seq) == [range(1; '"$2"' + 1)]')" = true ]
