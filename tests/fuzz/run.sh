#!/bin/bash
# Run each fuzzer from a few well-formed seeds: run.sh FOLDER SECONDS
set -euo pipefail

folder=$1
mkdir -p "$folder"/corpus/{frames,requests,config,mesh}
seed() { printf '%b' "$2" >"$folder/corpus/$1"; }

image='\x01\xa4\x64type\x65image\x69series_id\x01\x68image_id\x07\x64data\xa1\x61t\xd8\x28\x82\x82\x01\x08\xd8\x45'
seed frames/array '\x00{"htype":"array-1.0","type":"uint16","shape":[1,2],"frame":3,"endianness":"big","ct":{"kind":"projection","object":"a","view":0,"angle_deg":[1.5]}}\x00abcd'
seed frames/plain '\x00{"htype":["chunk-1.0"],"type":"int8","shape":[2,1],"frame":3,"image_attributes":{"scan_index":2}}\x00ab'
seed frames/dectris "$image"'\x500123456789abcdef'
seed frames/bslz4 "$image"'\xd9\xdc\xb4\x83\x65bslz4\x02\x58\x22\0\0\0\0\0\0\0\x10\0\0\0\x10\0\0\0\x12\xf0\x010123456789abcdef'
seed requests/replay '{"cmd": "replay", "from_seq": 12, "limit": 3}'
seed config/angles 'angle;position\r\n0,5;1\r\n1,5;2\r\n'
facet() { printf 'facet normal 0 0 0\nouter loop\nvertex %s\nvertex %s\nvertex %s\nendloop\nendfacet\n' "$@"; }
o='0 0 0' x='1 0 0' y='0 1 0' z='0 0 1'
seed mesh/text "solid a\n$(facet "$o" "$y" "$x" "$o" "$x" "$z" "$o" "$z" "$y" "$x" "$y" "$z")\nendsolid a\n"
n='\0\0\0\0' u='\0\0\x80\x3f'
o=$n$n$n x=$u$n$n y=$n$u$n z=$n$n$u
seed mesh/binary "$(printf '%80s' '')\x04\0\0\0$o$o$y$x..$o$o$x$z..$o$o$z$y..$o$x$y$z.."
cp config/profiles/*.yaml tests/stored/v3/lane.yaml "$folder/corpus/config/"

for name in frames requests config mesh; do
	if "$folder/fuzz-$name" -max_total_time="$2" -max_len=4096 -artifact_prefix="$folder/" \
		"$folder/corpus/$name" 2>"$folder/$name.log"; then
		echo "fuzz $name: $(tail -n 1 "$folder/$name.log")"
	else
		tail -n 60 "$folder/$name.log"
		exit 1
	fi
done
