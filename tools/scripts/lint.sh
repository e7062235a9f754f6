#!/bin/bash
# Check or format all sources: lint.sh lint|format BUILD C_FLAGS AVX2_FLAGS AVX512_FLAGS
set -euo pipefail

mode=$1 build=$2
read -ra flags <<<"$3"
# A bound on the analyser's search keeps the whole tree within minutes.
flags+=(-fno-caret-diagnostics -Xclang -analyzer-config -Xclang max-nodes=8000)
read -ra avx2 <<<"$4"
read -ra avx512 <<<"$5"
folders=(bench clients config daemon examples gpu pipeline tests tools)
mapfile -t sources < <(find "${folders[@]}" -name '*.[ch]' -o -name '*.cl')
tools/scripts/venv.sh "$build" tools/scripts/lint-requirements.txt
python=$build/venv/bin

if [ "$mode" = format ]; then
	clang-format -i "${sources[@]}"
	"$python/ruff" format bench clients tests
	exit
fi

clang-format --dry-run -Werror "${sources[@]}"
find .ci bench debian packaging tests tools -type f \( -name '*.sh' -o -name '*.bash' -o -name run -o -name '*.p*rm' \) -exec shellcheck {} +
"$python/ruff" check --quiet bench clients tests
"$python/ruff" format --quiet --check bench clients tests
"$python/mypy" bench clients
tools/scripts/layers.sh
tests/mutants/run.sh --list

# Without cuda.h, the stand-in for libcuda cannot be parsed.
skipped='pipeline/backend/cpu/(avx|neon)'
[[ $3 == *HAVE_FAKE_CUDA* ]] || skipped+='|tests/gpu/fake/libcuda'
find "${folders[@]}" -name '*.c' | grep -Ev "$skipped" |
	xargs -P "$(nproc)" -I {} clang-tidy --quiet {} -- "${flags[@]}"
if [ "$(uname -m)" = x86_64 ]; then
	clang-tidy --quiet pipeline/backend/cpu/avx2.c -- "${flags[@]}" "${avx2[@]}"
	clang-tidy --quiet pipeline/backend/cpu/avx512.c -- "${flags[@]}" "${avx512[@]}"
fi
if [ "$(uname -m)" = aarch64 ] || [ -d /usr/aarch64-linux-gnu/include ]; then
	clang-tidy --quiet pipeline/backend/cpu/neon.c -- -std=c11 -D_GNU_SOURCE -I. --target=aarch64-linux-gnu
fi
echo "lint passed"
