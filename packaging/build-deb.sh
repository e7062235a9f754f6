#!/bin/sh
# Build the Debian packages from a copy of the tree, and leave them in BUILD: build-deb.sh BUILD
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p "$work/tomogate" "$1"
cp -r Makefile README.md LICENSE clients config daemon debian docs examples gpu make packaging pipeline \
	systemd tools "$work/tomogate"
(cd "$work/tomogate" && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage --build=binary --no-sign >../log 2>&1) ||
	{ tail -n 40 "$work/log" && exit 1; }
cp "$work"/tomogate_*.deb "$work"/tomogate-grab_*.deb "$1"
ls "$1"/tomogate*.deb
