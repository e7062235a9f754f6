#!/bin/bash
# Break the safety logic one line at a time, in a copy of the tree, and see that a test fails each
# time: run.sh BUILD [TEXT]. With TEXT, only the mutants that contain it. With --list in place of
# BUILD it only checks that each mutant still applies.
set -euo pipefail

list=$PWD/tests/mutants/mutants.txt
folders=(clients config daemon pipeline tools)
survivors=0 count=0

if [ "$1" != --list ]; then
	work=$(mktemp -d)
	trap 'rm -rf "$work"' EXIT
	git ls-files -z --cached --others --exclude-standard | xargs -0 cp -a --parents -t "$work"
	mkdir "$work/build" && cp -a "$1"/{obj,*.a,*.so} "$work/build"
	cd "$work"
fi

while IFS='|' read -r suites old new; do
	[[ $suites && $suites != \#* && $old == *${2:-}* ]] || continue
	old=${old//¦/|} new=${new//¦/|}
	places=$(grep -rF --include='*.[ch]' -- "$old" "${folders[@]}" | cut -d : -f 1) || true
	[ -f "$places" ] || { echo "'$old' must stand once, and is in: $places" && exit 1; }
	count=$((count + 1))
	[ "$1" != --list ] || continue
	cp "$places" original
	text=$(<original)
	printf '%s\n' "${text/"$old"/"$new"}" >"$places"
	make -s NVCC= NO_PACKAGES=1 WERROR= test-programs >log 2>&1 || { cat log && exit 1; }
	read -ra names <<<"$suites"
	# A test that waits in vain has failed too.
	if timeout 120 build/check "${names[@]}" >log 2>&1 </dev/null; then
		echo "SURVIVED $places: $old -> $new"
		survivors=$((survivors + 1))
	fi
	cp original "$places"
done <"$list"
[ "$1" = --list ] && echo "$count mutants apply" || echo "$count mutants, $survivors survived"
[ "$survivors" = 0 ]
