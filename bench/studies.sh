#!/bin/bash
# The tables and plots of the manual, all from simulated scans: studies.sh BUILD IMAGES [STUDY]...
set -euo pipefail

PATH=$(realpath "$1"):$PATH
images=$(realpath "$2")
plots=$(realpath bench/plots.gp)
profiles=$(realpath config/profiles)
shift 2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# scans PROFILE [OPTION]...: simulates into s/
scans() {
	rm -rf s
	tomogate simulate -c "$profiles/$1.yaml" --realistic --out s "${@:2}"
}

# judge SETTINGS [OPTION]...: inspects s/ on one thread
judge() {
	tomogate inspect -c s/line.yaml --set reconstruct.threads=1 --set "reconstruct={$1}" "${@:2}" s/*-*.tif
}

mean() { jq -s "map($1) | add / length * 1e6 | round / 1e6"; }
best_ms() { jq -s 'map(.stages_ms.roi + .stages_ms.reconstruct) | min'; }
plot() { gnuplot -e "study='$1'; set output '$images/$1.png'" "$plots"; }

study_counting() {
	local scene dose error='((.counts.tiller // 0) - (.truth | tonumber) | fabs)'

	for scene in pot stressed; do
		scans hsmart --scene $scene --count 300 --seed 1000
		judge 'roi: amer' --truth s/truth.csv >amer.jsonl 2>/dev/null &
		judge 'roi: none' >whole.jsonl || true
		wait
		echo "$scene: mean absolute error $(mean "$error" <amer.jsonl) on 300 pots; AMER finds as many as the whole field on" \
			"$(paste <(jq .counts.tiller amer.jsonl) <(jq .counts.tiller whole.jsonl) | awk '$1 >= $2' | wc -l)"
		for dose in 0.5 0.1; do
			scans hsmart --scene $scene --count 100 --seed 2000 --dose $dose
			echo "  dose $dose: $(judge 'roi: amer' --truth s/truth.csv 2>/dev/null | jq -sr "map(select(.verdict != \"unknown\") | $error) | \"\(100 - length)% unknown, error \(add // 0) in all\"" || true)"
		done
	done
}

study_sorting() {
	local method fine='size: 256, pixel_mm: 0.4, bin: ~'

	scans fruit --set "reconstruct={$fine}" --count 16 --seed 1 --slices
	tomogate train -c s/line.yaml --out model.json s/slices/*.tif 2>/dev/null
	scans fruit --count 1000 --seed 1000
	for method in sart "nn-hfbp, model: model.json, $fine" "sirt, iterations: 200, $fine"; do
		echo "${method%%,*}: $(judge "method: $method" --truth s/truth.csv 2>&1 >/dev/null | tail -n 2 | xargs)"
	done
}

study_regions() {
	local size method times

	for size in 60 100 150 210 280 360 450 550 660 760; do
		scans hsmart --scene disc --count 3 --set "reconstruct.size=$size"
		sed -i 's/^reconstruct.size.*/reconstruct.size: 768/; s/^classify.kind.*/classify.kind: none/' s/line.yaml
		times=
		for method in 'roi: none, backend: scalar' 'roi: amer, backend: scalar' 'roi: none' 'roi: amer' 'roi: aroi'; do
			judge "$method" >"last-${method#roi: }.jsonl"
			times+=" $(best_ms <"last-${method#roi: }.jsonl")"
		done
		echo "$(mean '.roi.width_mm * .roi.height_mm / 594.4' <last-amer.jsonl) $(mean .roi.width_mm <last-aroi.jsonl)$times"
	done | tee regions.txt
	plot regions
}

study_belts() {
	local turn method row

	for turn in 0 -1.5 -4.4; do
		scans belt --count 12 --slices --set "motion.step_deg=$turn"
		row="step_deg $turn:"
		for method in 'fbp, support: none' 'sirt, support: none' 'dart, support: none' 'dart, support: auto'; do
			if judge "method: $method" --reference s/slices --out "out$turn-${method//[ ,:]/}" >belt.jsonl 2>/dev/null; then
				row+=" $(mean .score.mcc <belt.jsonl)"
			else
				row+=" refuses"
			fi
		done
		echo "$row"
	done
	plot belts
}

# The belt of the fruit profile, with its passage cut into more or fewer views.
study_views() {
	local views method motion row

	for views in 8 16 32 64 128 256 512; do
		motion=(--set "motion={views: $views, step_mm: $(jq -n "384 / $views"), start_mm: $(jq -n "192 / $views - 192")}"
			--set 'belt.carrier_mm=0' --set 'classify.kind=none' --set 'reconstruct={size: 256, pixel_mm: 0.4, bin: ~, relaxation: ~}')
		scans fruit "${motion[@]}" --count 16 --seed 1 --slices
		tomogate train -c s/line.yaml --epochs 40 --out model.json s/slices/*.tif 2>/dev/null
		scans fruit "${motion[@]}" --count 8 --seed 1000 --slices
		row=$views
		for method in fbp 'sirt, iterations: 200, tolerance: 0' 'nn-hfbp, model: model.json'; do
			judge "method: $method" --reference s/slices >views.jsonl
			row+=" $(mean .score.rmse_per_mm <views.jsonl) $(best_ms <views.jsonl)"
		done
		echo "$row"
	done | tee views.txt
	plot views
}

study_growth() {
	local base='detector={cells: 256, rows: 1, pitch_mm: 1.2, center_cell: ~}' change

	for change in 'motion.views=336' 'detector={cells: 2560, pitch_mm: 0.12}' 'motion={views: 3360, step_deg: 0.085}' 'detector.rows=16' 'detector.rows=160'; do
		scans hsmart --scene disc --count 3 --set "$base" --set "$change" --set 'reconstruct={size: ~, pixel_mm: ~, roi: none}' --set classify.kind=none
		/usr/bin/time -o kib -f %M tomogate inspect -c s/line.yaml --set reconstruct.threads=1 s/*-*.tif >growth.jsonl
		echo "$change: $(best_ms <growth.jsonl) ms, $(($(cat kib) / 1024)) MiB"
	done
}

study_limits() {
	trials limits 400 | grep '^found ' >limits.txt
	plot limits
}

# SART and NN-hFBP on whole fruit: the error inside the fruit, the time, and the verdicts.
study_cone() {
	local method

	scans fruit-3d --count 10 --seed 1 --slices
	tomogate train -c s/line.yaml --out model.json s/slices/*.tif 2>/dev/null
	scans fruit-3d --count 30 --seed 1000 --slices
	for method in sart 'nn-hfbp, model: model.json'; do
		judge "method: $method" --reference s/slices --truth s/truth.csv >cone.jsonl 2>table.txt || true
		echo "${method%%,*}: $(mean .score.rmse_per_mm <cone.jsonl)/mm, $(best_ms <cone.jsonl) ms; $(tail -n 2 table.txt | xargs)"
	done
}

[ $# -gt 0 ] || set -- counting sorting regions belts views growth limits cone
for study in "$@"; do
	echo "== $study"
	"study_$study"
done
