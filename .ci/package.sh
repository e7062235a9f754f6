#!/bin/bash
# From a clone: install the package and use it, then do the same with `make install`.
set -euo pipefail

work=$(mktemp -d)
trap 'dpkg --purge tomogate-grab tomogate >/dev/null 2>&1; rm -rf "$work"' EXIT
git clone --quiet "file://$PWD" "$work/clone"
cd "$work"

# try BIN_FOLDER SHARE_FOLDER
try() {
	rm -rf scans
	"$1/tomogated" --check -c "$2/tomogate/profiles/fruit.yaml"
	"$1/tomogate" simulate -c "$2/tomogate/profiles/hsmart.yaml" --count 1 --out scans
	"$1/tomogate" inspect -c scans/line.yaml scans/pot-000.tif | jq -e '.verdict == "pass"' >/dev/null
	echo "$1/tomogate inspects a scan"
}

make -s -C clone deb
lintian --fail-on error clone/build/tomogate*.deb
[[ $(dpkg-deb --field clone/build/tomogate_*.deb Depends) != *@(aravis|glib)* ]]
dpkg -i clone/build/tomogate*.deb >/dev/null
getent passwd tomogate >/dev/null
systemd-analyze verify --man=no tomogated@lane.service tomogate-grab@lane.service
try /usr/bin /usr/share
tomogate-grab --version

make -s -C clone install NVCC= CFLAGS=-O0 PREFIX=/opt/tomogate DESTDIR="$work/root" >/dev/null
try root/opt/tomogate/bin root/opt/tomogate/share
make -s -C clone uninstall PREFIX=/opt/tomogate DESTDIR="$work/root"
[ -z "$(find root ! -type d)" ]
