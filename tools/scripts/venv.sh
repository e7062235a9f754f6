#!/bin/sh
# Make sure that BUILD/venv has the packages of a requirements file: venv.sh BUILD FILE
set -eu

venv=$1/venv
stamp=$venv/$(echo "$2" | tr / -)
[ -x "$venv/bin/pip" ] || /usr/bin/python3 -m venv "$venv"
cmp -s "$2" "$stamp" && exit
"$venv/bin/pip" install --quiet --disable-pip-version-check -r "$2"
cp "$2" "$stamp"
