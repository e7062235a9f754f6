#!/bin/sh
# Copy a manual page, putting each subcommand's own help in place of @COMMANDS@: manual.sh TOMOGATE
set -eu

while IFS= read -r line; do
	if [ "$line" != @COMMANDS@ ]; then
		printf '%s\n' "$line"
		continue
	fi
	"$1" --help | awk '/^  [a-z]/ { print $1 } $1 == "teach" { print $1, "--rigid" }' | while read -r command flag; do
		"$1" "$command" ${flag:+"$flag"} --help | sed -E \
			-e '/^  (-c,|--set |--help|--version)|^Options:|^$/d' \
			-e 's/^Usage: tomogate (.*)/.SS \1/' \
			-e 's/^  (--[a-z-]+( [^ ]+)?)  +/.TP\n.B \1\n/' \
			-e 's/-/\\-/g'
	done
done
