#!/bin/bash
# Score the product on folders of scans: validate.sh BUILD DATA
#
# Any folder with a line.yaml and a truth.csv is scored. Those that docs/validation.md names are also
# held to their goals. PoCL stands in for a GPU, where it is installed.
set -euo pipefail

[ -d "${2:-}" ] || { echo "usage: make validate DATA=DIR" >&2 && exit 2; }
PATH=$(realpath "$1"):$PATH
data=$(realpath "$2")
work=$(mktemp -d)
passed=0 failed=0 daemon=
trap '[ -z "$daemon" ] || kill "$daemon"; rm -rf "$work"' EXIT
cd "$work"

# check NAME VALUE CONDITION, the last in jq's terms
check() {
	local mark=ok

	if [ "$(jq "$3" <<<"$2" 2>/dev/null)" = true ]; then
		passed=$((passed + 1))
	else
		failed=$((failed + 1)) mark=FAILED
	fi
	printf '%-58s %-12s %-20s %s\n' "$1" "${2:-nothing}" "${3//. /}" "$mark"
}

# figure FILTER, over all verdicts on standard input
figure() {
	jq -s "def mean: add / length; ($1) * 100000 | round / 100000"
}

scans_of() {
	mapfile -t scans < <(find "$data/$1/" -maxdepth 1 -name '*.tif' ! -name dark.tif ! -name flat.tif | sort)
}

# inspect SET [OPTION]...
inspect() {
	scans_of "$1"
	tomogate inspect -c "$data/$1/line.yaml" "${@:2}" "${scans[@]}"
}

# through_daemon SET BACKEND: prints the journal
through_daemon() {
	local lane=(-c "$data/$1/line.yaml" --set "reconstruct.backend=$2" --set "journal.path=$1-$2.db"
		--set 'verdict={budget_ms: 300000, slots: 32}'
		--set "sockets={frames: 'ipc://frames', results: 'ipc://results', status: 'ipc://status'}")

	scans_of "$1"
	tomogated "${lane[@]}" 2>daemon.log &
	daemon=$!
	tomogate send "${lane[@]}" --rate 0 --timeout-ms 120000 "${scans[@]}"
	while [ "$(tomogate status "${lane[@]}" --timeout-ms 60000 | jq .seq)" -lt "${#scans[@]}" ]; do sleep 0.2; done
	kill "$daemon" && wait "$daemon"
	daemon=
	tomogate export "${lane[@]}" --format jsonl
}

count_error='map(if .verdict == "unknown" then 100 else (.counts.tiller // .counts.void // 0) - (.truth | tonumber) | fabs end) | mean'
unknowns='map(select(.verdict == "unknown")) | length'
right_verdict='map(if (.verdict == "pass") == (.truth == "sound") then 100 else 0 end) | mean'
right_kind='map(select(.truth != "sound") | if .reason == .truth then 100 else 0 end) | mean'

counting() {
	check "$1: mean absolute error${3:+, $3}" "$(inspect "$1" --truth "$data/$1/truth.csv" "${@:4}" 2>/dev/null | figure "$count_error")" ". <= $2"
}

# The daemon must give the counts that `inspect` gives, on the CPU and through OpenCL.
live() {
	local backend

	inspect "$1" --set reconstruct.backend=scalar --out "plain-$1" | jq -c '[.object, .verdict, .counts]' >batch.txt
	for backend in auto opencl; do
		if [ $backend = opencl ] && tomogate selftest --set reconstruct.backend=opencl --cases 1 --untimed | grep -q absent; then
			echo "$1: skipped OpenCL, which has no device"
			continue
		fi
		through_daemon "$1" $backend >live.jsonl
		check "$1: verdicts unlike plain C's, daemon on $backend" "$(jq -c '[.object, .verdict, .counts]' live.jsonl | diff batch.txt - | grep -c '^<')" '. == 0'
		scans_of "$1"
		check "$1: largest difference over peak, $backend" "$(tomogate inspect -c "$data/$1/line.yaml" --set reconstruct.backend=$backend \
			--reference "plain-$1" "${scans[@]:0:2}" | figure 'map(.score.worst_share) | max')" '. <= 0.002'
	done
}

centre() {
	check "$1: centre found, less $2" "$(tomogate calibrate -c "$data/$1/line.yaml" --set detector.center_cell=~ "$data/$1/$1.tif" |
		awk -v true="$2" '/center_cell/ { print $2 - true }')" 'fabs <= 0.5'
}

validate_wheat() {
	counting wheat 0.04
	local scan

	mkdir worn && cp "$data"/wheat/{line.yaml,dark.tif,flat.tif,truth.csv} worn
	for scan in "$data"/wheat/*-*.tif; do probe kill "$scan" "worn/${scan##*/}" 370 371 402; done
	data=. counting worn 0.15 'wheat with three dead cells'
	live wheat
}

validate_htc2022() {
	local run end step views least scan

	counting htc2022 0
	inspect htc2022 --reference "$data/htc2022/reference" >full.jsonl
	check "htc2022: RMS difference from the authors' FBP, %" "$(figure 'map(.score.rms_percent // 0) | max' <full.jsonl)" '. > 0 and . <= 1'
	check "htc2022: least MCC" "$(figure 'map(.score.mcc) | min' <full.jsonl)" '. >= 0.995'
	live htc2022
	mkdir few
	for run in '720 45 16 0.98' '181 1 181 0.96' '121 1 121 0.90'; do
		read -r end step views least <<<"$run"
		for scan in "$data"/htc2022/t?.tif; do probe views "$scan" "few/${scan##*/}" "$end" "$step"; done
		tomogate inspect -c "$data/htc2022/line.yaml" --set "motion={views: $views, step_deg: $(jq -n "$step / 2")}" \
			--set 'reconstruct={method: dart, support: auto}' --set 'detector.beam_hardening=[1, 0.085]' \
			--reference "$data/htc2022/reference" few/*.tif >dart.jsonl || true
		check "htc2022: mean MCC of EOD-DART, $views views ($(figure 'map(.latency_ms) | max | round' <dart.jsonl) ms)" \
			"$(figure 'map(.score.mcc) | mean' <dart.jsonl)" ". >= $least"
	done
}

validate_apples() {
	local method

	tomogate train -c "$data/apples/line.yaml" --out model.json "$data"/apples/slices/*.tif 2>/dev/null
	for method in sirt nn-hfbp; do
		inspect apples --truth "$data/apples/truth.csv" --set "reconstruct={method: $method, model: model.json}" >apples.jsonl 2>/dev/null
		check "apples: right verdict with $method, %" "$(figure "$right_verdict" <apples.jsonl)" '. >= 98'
		check "apples: right kind with $method, %" "$(figure "$right_kind" <apples.jsonl)" '. >= 90'
	done
}

validate_pepper() {
	centre pepper 119.25
	check "pepper: unknown" "$(inspect pepper | figure "$unknowns")" '. == 0'
	inspect pepper --out fdk >/dev/null
	check "pepper: flesh by FDK, 1/mm" "$(probe material fdk/pepper.tif)" '. > 0.02 and . < 0.024'
	probe views "$data/pepper/pepper.tif" pepper.tif 225 7
	tomogate inspect -c "$data/pepper/line.yaml" --set 'motion={views: 33, step_deg: 11.2}' \
		--set 'reconstruct={method: sart, iterations: 3}' --reference fdk --out sart pepper.tif >sart.jsonl
	check "pepper: flesh by SART from every seventh view, 1/mm" "$(probe material sart/pepper.tif)" '. > 0.02 and . < 0.024'
	check "pepper: their correlation" "$(figure '.[0].score.correlation' <sart.jsonl)" '. >= 0.95'
}

validate_tooth() {
	centre tooth 295.8
	inspect tooth --out tiffs >/dev/null
	mv tiffs/tooth.tif tiffs/tooth-two-rows.tif
	check "tooth: HDF5 against TIFF, largest difference over peak" "$(tomogate inspect -c "$data/tooth/line.yaml" --set stream.row=0 \
		--reference tiffs "$data/tooth/tooth-two-rows.h5" | figure '.[0].score.worst_share')" '. <= 0.001'
}

validate_rods() {
	centre rods 245.0
	inspect rods --out rods >/dev/null
	check "rods: ring of cell 314, over the material" "$(probe ring rods/rods.tif 69)" 'fabs < 0.02'
	check "rods: ring of cell 346, over the material" "$(probe ring rods/rods.tif 101)" 'fabs < 0.02'
}

# reasons SET SCAN [OPTION]...
reasons() {
	tomogate inspect -c "$data/$1/line.yaml" "${@:3}" "$data/$1/$2" 2>/dev/null | jq .reason || true
}

validate_mishaps() {
	local name wanted

	for name in "$data"/mishaps/*/; do
		name=$(basename "$name")
		case $name in
		table-stalled | bumped | panel-rolled) wanted='"inconsistent"' ;;
		leaves-field | dead-band) wanted='"coverage"' ;;
		weak-source) wanted='"quality"' ;;
		*) wanted= ;;
		esac
		check "mishaps/$name: sound" "$(reasons "mishaps/$name" sound.tif)" "IN(\"ok\"${wanted:+, $wanted})"
		check "mishaps/$name: flawed" "$(reasons "mishaps/$name" flawed.tif)" "IN(\"void\"${wanted:+, $wanted})"
	done
}

validate_forms() {
	local row name scan wanted setting

	tomogate calibrate -c "$data/forms/golden-calibrate/line.yaml" "$data/forms/golden-calibrate/scan.tif" >golden.yaml
	check "forms/golden-calibrate: centre" "$(awk '/center_cell/ { print $2 }' golden.yaml)" '. - 127.5 | fabs < 0.2'
	check "forms/golden-calibrate: its part" "$(reasons forms/golden-calibrate part.tif -c golden.yaml)" '. == "void"'
	for row in "angles-second-column scan.tif void motion.angles=$data/forms/angles-second-column/"{index,plain,three-columns,time}.txt \
		{folder-flexray,folder-extra-views}' scan void' 'folder-signed-angles scan ok' 'miniswhite scan.tif void' \
		'no-flat-white-level scan.tif void detector.flat=60000' {clipped-14-bit,log-wrong-sign}' scan.tif bad-signal' \
		'non-square-pixels scan.tif void detector.row_pitch_mm=1.6'; do
		read -r name scan wanted setting <<<"$row"
		check "forms/$name" "$(reasons "forms/$name" "$scan" --set "${setting:-version=1}")" ". == \"$wanted\""
	done
}

validate_wheat-rough() {
	local trouble

	inspect wheat-rough --truth "$data/wheat-rough/truth.csv" >rough.jsonl 2>/dev/null || true
	for trouble in sways axis-moved table-fast wire; do
		check "wheat-rough: mean absolute error, $trouble" "$(figure "map(select(.object | startswith(\"$trouble\"))) | $count_error" <rough.jsonl)" '. <= 0.25'
	done
}

validate_apples-worn() {
	tomogate calibrate -c "$data/apples-worn/line.yaml" "$data"/apples-worn/setup-*.tif >worn.yaml
	inspect apples-worn -c worn.yaml --truth "$data/apples-worn/truth.csv" >worn.jsonl 2>/dev/null || true
	check "apples-worn: sound, and not passed" "$(figure 'map(select(.truth == "sound" and .verdict != "pass")) | length' <worn.jsonl)" '. <= 1'
	check "apples-worn: bad, and passed" "$(figure 'map(select(.truth != "sound" and .verdict == "pass")) | length' <worn.jsonl)" '. == 0'
}

sorting() {
	inspect "$1" --truth "$data/$1/truth.csv" >sorted.jsonl 2>/dev/null || true
	check "$1: wrong verdicts or kinds" "$(figure 'map(select(.reason != (.truth | sub("sound"; "ok")))) | length' <sorted.jsonl)" '. == 0'
}

# places CSV: its rows after the heading, as JSON lists
places() {
	jq -Rn '[inputs | rtrimstr("\r") | split(",") | map(tonumber? // .)][1:]' "$1"
}

validate_whole-fruit() {
	sorting whole-fruit
	check "whole-fruit: farthest defect from its place, mm" "$(figure "$(places "$data/whole-fruit/defects.csv") as \$d | . as \$v | \$d | map(. as \$p |
		[\$v[] | select(.object == \$p[0]).findings[] | hypot(hypot(.x_mm - \$p[1]; .y_mm - \$p[2]); .z_mm - \$p[3])] | min // 99) | max" <sorted.jsonl)" '. < 6'
}

validate_cocr() {
	check "cocr: its clear pores found, %" "$(inspect cocr | figure ".[0].findings as \$f | $(places "$data/cocr/pores.csv") | map(. as \$p |
		if any(\$f[]; hypot(.x_mm - \$p[0]; .y_mm - \$p[1]) < 0.04) then 100 else 0 end) | mean")" '. >= 90'
}

validate_streams() {
	check "streams: the DECTRIS image has its published hash" "$(probe pixels "$data/streams/dectris-image.cbor" | sha256sum |
		grep -c cf12323dbcdb88976a6e32f27a352d8a55b8561fc43409d87dab725dc98c0387)" '. == 1'
}

for folder in "$data"/*/; do
	name=$(basename "$folder")
	case $name in
	wheat | htc2022 | apples | pepper | tooth | rods | streams | mishaps | forms | wheat-rough | apples-worn | whole-fruit | cocr) "validate_$name" ;;
	pears) sorting pears ;;
	rice-sizes) counting "$name" 0.34 ;;
	wheat-stressed) counting "$name" 0.25 ;;
	rice) counting rice 0 && counting rice 0 'with AMER' --set reconstruct.roi=amer ;;
	*) [ ! -f "$folder/truth.csv" ] || { echo "$name:" && inspect "$name" --truth "$folder/truth.csv" >other.jsonl; } ;;
	esac
done
echo "validate: $passed passed, $failed failed"
[ "$failed" = 0 ]
