#!/bin/sh
# Run the daemon against a simulated line: demo.sh BUILD PROFILE
# COUNT sets the number of objects (0 runs until Ctrl-C), and PORT the page's port.
set -eu

build=$1
profile=config/profiles/$2.yaml
pictures=$build/demo/$2
count=${COUNT:-24}
work=$(mktemp -d)
daemon=

stop() {
	if [ -n "$daemon" ]; then
		kill "$daemon" 2>/dev/null || true
		wait "$daemon" || { cat "$work/log" && exit 1; }
	fi
	rm -rf "$work"
}
trap stop EXIT
trap 'exit 130' INT TERM

cat >"$work/demo.yaml" <<END
sockets: {frames: "ipc://$work/frames", results: "ipc://$work/results", status: "ipc://$work/status"}
journal: {path: journal.db}
END

# Fails if the daemon ends before it is ready, as it does when the port is taken.
start() {
	setsid "$build/tomogated" -c "$profile" -c "$work/demo.yaml" --set "sockets.http=127.0.0.1:$1" 2>"$work/log" &
	daemon=$!
	until grep -qs ' is ready' "$work/log"; do
		kill -0 "$daemon" 2>/dev/null || { daemon= && return 1; }
		sleep 0.1
	done
}

port=${PORT:-8080}
last_port=$((port + 9))
until start "$port"; do
	[ "$port" -lt "$last_port" ] || { cat "$work/log" && exit 1; }
	port=$((port + 1))
done

grep 'back end' "$work/log" | cut -d: -f2
echo " The objects and their scans are simulated. The live page is at http://127.0.0.1:$port/"
echo " and \`$([ "$2" != hsmart ] && echo make demo-fruit || echo make demo) COUNT=0\` keeps it running until Ctrl-C."
echo
"$build/tomogate" simulate -c "$profile" -c "$work/demo.yaml" --realistic --count "$count" --follow

"$build/tomogate" simulate -c "$profile" --realistic --count 8 --out "$work/scans"
"$build/tomogate" inspect -c "$work/scans/line.yaml" --out "$pictures" "$work"/scans/*-*.tif >/dev/null
echo "Pictures of the first eight slices are in $pictures/"
