#!/bin/bash
# The manual's steps for a lane, under a running systemd, with the package installed. It is for a
# throw-away root: it adds a user, and removes the package.
set -euxo pipefail

trap 'journalctl --no-pager -n 30 -u tomogated@lane1' ERR

config=/etc/tomogate/lane1.yaml
run=/run/tomogate/lane1

as_operator() { setpriv --reuid operator1 --regid operator1 --init-groups env HOME=/home/operator1 "$@"; }
refused() { ! "$@"; }

eventually() {
	for _ in $(seq 100); do
		"$@" && return
		sleep 0.2
	done
	return 1
}

has_verdicts() { [ "$(as_operator tomogate export -c $config --from "8h ago" --format jsonl | wc -l)" -ge "$1" ]; }

useradd --create-home --groups tomogate operator1
sed "s|tcp://127.0.0.1:5550|ipc://$run/frames|" /usr/share/tomogate/profiles/hsmart.yaml >$config
systemctl enable --now tomogated@lane1

# A sender in the group binds, and keeps its socket over a restart.
setpriv --reuid operator1 --regid operator1 --init-groups tomogate simulate -c $config --count 0 --rate 1000 >/dev/null &
eventually has_verdicts 2
systemctl restart tomogated@lane1
[ -S $run/frames ]
eventually has_verdicts $(($(tomogate status -c $config | jq .seq) + 3))
kill $!
wait || true

systemctl reload tomogated@lane1
cp $config /tmp/good.yaml
sed -i 's/views: 336/views: 300/' $config
refused systemctl reload tomogated@lane1
systemctl is-active tomogated@lane1
cp /tmp/good.yaml $config
refused tomogated --check -c $config --set journal.scans=/srv/scans
tomogated --check -c $config --set journal.scans=/var/lib/tomogate/lane1/scans

# A second lane takes its frames from the fake camera that `make test` built.
cat >/etc/tomogate/lane2.yaml <<END
detector: {cells: 64, pitch_mm: 1, flat: 1000}
geometry: {beam: parallel}
motion: {views: 60, step_deg: 3}
sockets: {frames: "ipc:///run/tomogate/lane2/frames", results: "tcp://127.0.0.1:5561", status: "tcp://127.0.0.1:5562"}
camera: {address: 127.0.0.1, features: {Width: 64, Height: 20, PixelFormat: Mono16}}
END
head -c 1000000 /dev/urandom >views.raw
build/fake-camera &
systemctl enable --now tomogated@lane2 tomogate-grab@lane2
config=/etc/tomogate/lane2.yaml eventually has_verdicts 2
eventually sh -c 'systemctl show -p StatusText tomogate-grab@lane2 | grep "=connected; views: [1-9]"'
dpkg --remove tomogate-grab
refused systemctl is-active tomogate-grab@lane2
kill $!

# The CURVE steps, as the manual has them.
sed -n '/^## Access/,/^| limit/p' docs/service.md | awk '/^```sh/ { on = 1; next } /^```/ { on = 0 } on' >/tmp/curve.sh
grep -q keygen /tmp/curve.sh
echo 'operator1 ALL=NOPASSWD: ALL' >/etc/sudoers.d/operator1
as_operator sh -c 'cd && bash -ex /tmp/curve.sh' | tail -n 1 | jq -e '.state == "running"'
refused tomogate status --timeout-ms 500

dpkg --remove tomogate
refused systemctl is-active tomogated@lane1
[ -f /var/lib/tomogate/lane1/hsmart.db ]
