#!/bin/bash
# Checks of the GPU kernels, the systemd unit and the build for other processors.
set -euo pipefail

log=$(mktemp)
trap 'rm -f "$log"' EXIT

report=$(oclgrind --data-races --uniform-writes --check-api --log "$log" build/tomogate selftest \
	--set reconstruct.backend=opencl --cases 1 --size 24 --untimed)
grep -q 'opencl: Oclgrind' <<<"$report"
[ ! -s "$log" ] || { head -n 40 "$log" && exit 1; }
echo "Oclgrind: no race and no stray access"

if [ -f build/kernels.fatbin.log ]; then
	grep -q 'spill stores' build/kernels.fatbin.log
	if grep 'spill stores' build/kernels.fatbin.log | grep -v ' 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads'; then
		exit 1
	fi
	tools/scripts/venv.sh build bench/gpu-requirements.txt
	build/venv/bin/python bench/gpu_code.py build/kernels.fatbin
	echo "nvcc: no spills on $(grep -o 'sm_[0-9]*' build/kernels.fatbin.log | sort -uV | xargs)"
else
	echo "Skipped: the check for register spills, because nvcc was not found"
fi

for unit in systemd/*@.service; do
	systemd-analyze security --offline=true --threshold=25 "$unit" | tail -n 1
done

# The kernels and the pipeline's core need no library, so they can be built for ARM and run emulated.
mapfile -t portable < <(find pipeline/{base,backend/cpu} -name '*.c' ! -name 'avx*')
aarch64-linux-gnu-gcc -std=c11 -D_GNU_SOURCE -I. -O2 -Wall -Wextra -Werror -static -pthread -o build/arm-check \
	tests/portable/disc.c tools/measure/harness.c pipeline/backend/engine.c \
	tools/sim/{phantom,posed,turned}.c pipeline/rig/{geometry,trajectory,upright,vectors}.c \
	pipeline/recon/{fbp,helix,taps,weighted,weights}.c "${portable[@]}" -lm
qemu-aarch64 build/arm-check | tee "$log"
grep -q 'neon: every kernel' "$log"
