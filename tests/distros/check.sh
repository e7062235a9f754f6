#!/bin/bash
# Try the last commit as a new user would, in fresh Debian roots: check.sh BUILD RELEASE...
#
# Each root runs the README's two commands, builds and installs the packages, and opens the journals
# that the others wrote. Then it boots under systemd-nspawn, if this machine allows that.
# It needs root. MIRROR overrides the Debian mirror that this machine uses, and KEEP=1 keeps the roots.
set -euo pipefail

[ "$(id -u)" = 0 ] || { echo "check-distros needs root, for debootstrap and chroot" >&2 && exit 2; }
mkdir -p "$1/distros"
cache=$(realpath "$1/distros")
shift
# shellcheck disable=SC2016 # apt expands it
mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
work=$(mktemp -d "${TMPDIR:-/var/tmp}/tomogate-distros-XXXXXX")
trap '[ "${KEEP:-}" ] && echo "The roots are in $work" || rm -rf --one-file-system "$work"' EXIT

# step RELEASE NAME COMMAND...: the output shows only on failure
step() {
	local release=$1 name=$2 start=$SECONDS
	shift 2
	"$@" >"$work/$release.log" 2>&1 || { tail -n 60 "$work/$release.log" && echo "$release: $name FAILED" && exit 1; }
	echo "$release: $name ($((SECONDS - start)) s)"
}

# The untouched root is kept as an archive, so that only the first run downloads it.
make_root() {
	local root=$work/$1

	if [ ! -f "$cache/$1.tar" ]; then
		debootstrap --variant=minbase --include=make "$1" "$root" ${mirror:+"$mirror"} &&
			tar -C "$root" -cf "$cache/$1.part" . && mv "$cache/$1.part" "$cache/$1.tar" || return
	else
		mkdir "$root" && tar -C "$root" -xf "$cache/$1.tar" || return
	fi
	cp -L /etc/resolv.conf /etc/hosts "$root/etc/"
	apt-config dump --format '%f "%v";%n' --no-empty Acquire | grep -iE '::(Proxy|Check-)' >"$root/etc/apt/apt.conf.d/90host" || true
	mkdir "$root/src" "$root/journals" && git archive HEAD | tar -C "$root/src" -x
}

# inside RELEASE COMMAND: the mounts end with the command
inside() {
	# shellcheck disable=SC2016 # the inner shell expands them
	unshare --mount --pid --fork sh -ec 'mount -t proc proc "$1/proc"; mount --rbind /sys "$1/sys"
		mount --rbind /dev "$1/dev"
		exec env -i HOME=/root PATH=/usr/sbin:/usr/bin DEBIAN_FRONTEND=noninteractive \
			chroot "$1" sh -ec "cd /src; $2"' - "$work/$1" "$2"
}

# boot RELEASE COMMAND: runs it as a service of the root's own systemd, which then powers off
boot() {
	rm -f "$work/$1/booted".*
	cat >"$work/$1/etc/systemd/system/trial.service" <<-END
		[Service]
		Type=exec
		WorkingDirectory=/src
		ExecStart=/bin/sh -c '$2 >/booted.log 2>&1 && touch /booted.ok; systemctl poweroff'
		[Install]
		WantedBy=multi-user.target
	END
	systemctl --root "$work/$1" enable trial.service
	# Its own cgroup tree, since this machine may run no systemd to hand one out.
	# shellcheck disable=SC2016 # the inner shell expands them
	unshare --mount sh -ec 'mount -t tmpfs run /run; mount -t cgroup2 cgroup /sys/fs/cgroup 2>/dev/null || true
		SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 exec timeout 300 systemd-nspawn --quiet --boot --register=no \
			--keep-unit --private-network --console=pipe --directory "$1"' - "$work/$1" </dev/null || true
	cat "$work/$1/booted.log" && [ -f "$work/$1/booted.ok" ]
}

prepare() {
	step "$1" "a fresh root" make_root "$1"
	step "$1" "make demo" inside "$1" 'make demo'
	step "$1" "make test" inside "$1" 'make test'
	step "$1" "make deb, and installing it" inside "$1" \
		'make deb; apt-get install -y --no-install-recommends systemd-sysv dbus jq sudo ./build/tomogate*.deb'
	step "$1" "writing a journal" inside "$1" "tests/distros/journal.sh /journals/$1 3"
	cp -a "$work/$1/journals/$1" "$work/journal-$1"
}

started=() failed=
for release in "$@"; do
	prepare "$release" &
	started+=($!)
done
for job in "${started[@]}"; do
	wait "$job" || failed=1
done
[ ! "$failed" ] || exit 1
for release in "$@"; do
	for other in "$@"; do
		rm -rf "$work/$release/journals/$other"
		cp -a "$work/journal-$other" "$work/$release/journals/$other"
		step "$release" "continuing the journal of $other" inside "$release" "tests/distros/journal.sh /journals/$other 6"
	done
done
# This comes last, since it ends by removing the packages.
for release in "$@"; do
	if boot "$release" true >"$work/log" 2>&1; then
		step "$release" "the unit under systemd" boot "$release" tests/distros/unit.sh
	else
		tail -n 5 "$work/log"
		echo "$release: SKIPPED the unit, because systemd-nspawn cannot boot on this machine"
	fi
done
echo "check-distros passed"
