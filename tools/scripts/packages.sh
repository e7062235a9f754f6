#!/bin/sh
# Install the Debian packages of the named groups that are missing. Elsewhere, list them.
set -eu

group() {
	case $1 in
	build)
		echo gcc libc6-dev pkg-config libzmq3-dev libyaml-dev libsystemd-dev libjansson-dev \
			libsqlite3-dev libtiff-dev libpng-dev libmodbus-dev libmicrohttpd-dev \
			libcbor-dev liblz4-dev libhdf5-dev ocl-icd-opencl-dev
		;;
	grab) echo libaravis-dev libglib2.0-dev libxml2-dev libusb-1.0-0-dev ;;
	test) echo check pocl-opencl-icd tzdata ;;
	validate) echo jq ;;
	peers) echo python3-venv libgomp1 ;;
	studies) echo jq gnuplot-nox fonts-dejavu-core time ;;
	lint) echo clang-format clang-tidy shellcheck python3-venv ;;
	fuzz) echo clang libclang-rt-dev ;;
	deb) echo build-essential dpkg-dev debhelper ;;
	distros) echo debootstrap systemd-container git ;;
	outside) echo git chromium fonts-dejavu-core prometheus python3-venv ;;
	ci)
		echo systemd oclgrind \
			gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user lintian
		;;
	*) echo "packages.sh: no group $1" >&2 && exit 2 ;;
	esac
}

is_installed() {
	[ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

missing=
for name in "$@"; do
	wanted=$(group "$name")
	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian or Ubuntu. The '$name' step needs the equivalents of: $wanted" >&2
		continue
	fi
	for package in $wanted; do
		is_installed "$package" || missing="$missing $package"
	done
done
[ -n "$missing" ] || exit 0

echo "Installing:$missing"
as_root=
if [ "$(id -u)" != 0 ]; then
	command -v sudo >/dev/null || { echo "As root, run: apt-get install$missing" >&2 && exit 1; }
	as_root=sudo
fi
# shellcheck disable=SC2086 # both variables are lists of words
{
	$as_root apt-get -qq update || echo "Going on with the package lists that are there." >&2
	$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 install -y \
		--no-install-recommends $missing >/dev/null
}
