#!/bin/bash
# Sort simulated rolling fruit untaught, and taught with 40 others: cultivar.sh BUILD [COUNT]
#
# It fails if more than 3% of either half are wrong untaught, or 1% taught. Each fruit takes about a
# second, and 3 MB in $TMPDIR.
set -euo pipefail

PATH=$(realpath "$1"):$PATH
profile=$(realpath config/profiles/fruit-3d.yaml)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# score NAME MOST_PERCENT [OPTION]...
score() {
	{ tomogate inspect -c all/line.yaml --truth all/truth.csv "${@:3}" all/fruit-*.tif 2>/dev/null || true; } |
		jq -se --arg name "$1" --argjson most "$2" '
			def share(sound): map(select((.truth == "sound") == sound) | if (.verdict == "pass") == sound then 0 else 100 end) | add / length;
			{($name): {sound_lost_percent: share(true), bad_passed_percent: share(false)}} | ., all(.[][]; . <= $most)'
}

tomogate simulate -c "$profile" --realistic --only sound --count 40 --seed 11 --out sound >/dev/null
tomogate simulate -c "$profile" --realistic --count "${2:-1000}" --seed 21 --out all >/dev/null
tomogate teach -c sound/line.yaml --out model.json sound/fruit-*.tif
status=0
score untaught 3 || status=1
score taught 1 --set classify.model=model.json || status=1
exit $status
