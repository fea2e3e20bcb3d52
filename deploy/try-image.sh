#!/usr/bin/env bash
# Builds the image and runs a job in it, with no container engine and no registry of images: make image-test
# The base is a stand-in, Debian with its Python, made from this machine's own sources of packages.
set -euo pipefail
infield=$(realpath "$1")
cd "$(dirname "$0")/.."
work=$(mktemp -d)
server=
finish() {
    [ -z "$server" ] || { kill "$server" && wait "$server"; } || true
    umount --recursive "$work/root" 2>/dev/null || true
    rm -rf --one-file-system "$work"
}
trap finish EXIT
builder() { buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs "$@"; }

mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Release: bookworm' 'Component: main' | head -n 1)
debootstrap --variant=minbase --include=python3-venv,ca-certificates bookworm "$work/base" "$mirror" >/dev/null
rm -f "$work"/base/var/cache/apt/archives/*.deb
"$(dirname "$infield")/python" - "$work/base/etc/pip.conf" <<'PYTHON'
import ast, subprocess, sys
lines = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True).splitlines()
pairs = {key.rpartition(".")[2]: ast.literal_eval(value) for key, _, value in (line.partition("=") for line in lines)}
wanted = ("index-url", "extra-index-url", "trusted-host")
open(sys.argv[1], "w").write("[global]\n" + "".join(f"{key} = {' '.join(pairs[key].split())}\n" for key in wanted if key in pairs))
PYTHON
cp /etc/ssl/certs/ca-certificates.crt "$work/base/etc/ssl/certs/"
echo "cert = /etc/ssl/certs/ca-certificates.crt" >>"$work/base/etc/pip.conf"
base=$(builder from scratch)
builder add --quiet "$base" "$work/base" / >/dev/null
builder config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$base"
builder commit --quiet --rm "$base" stand-in >/dev/null

builder build --isolation chroot --pull-never --format docker --build-arg BASE=localhost/stand-in \
    --ignorefile deploy/Dockerfile.dockerignore --file deploy/Dockerfile --tag infield . >"$work/build.log" 2>&1 ||
    { tail -n 30 "$work/build.log"; exit 1; }

# buildah cannot run on a read-only root, so this mounts the image's files so, and starts what the image says to.
about() { builder inspect --type image --format "$1" infield; }
root=$work/root
mkdir -p "$root" "$work/state" "$work/tmp"
mount --bind "$(builder mount "$(builder from --pull-never infield)")" "$root"
mount -o remount,bind,ro "$root"
user=$(about '{{.Docker.Config.User}}')
chown "$user" "$work/state" "$work/tmp"
mount --bind "$work/state" "$root/var/lib/infield"
mount --bind "$work/tmp" "$root/tmp"
mount --rbind /proc "$root/proc"
mount --rbind /dev "$root/dev"
mount --make-rslave "$root"
mapfile -t variables < <(about '{{range .Docker.Config.Env}}{{println .}}{{end}}' | grep .)
read -ra command <<<"$(about '{{range .Docker.Config.Entrypoint}}{{.}} {{end}}{{range .Docker.Config.Cmd}}{{.}} {{end}}')"
env -i "${variables[@]}" INFIELD_LISTEN=127.0.0.1:0 INFIELD_METRICS=127.0.0.1:0 \
    "$(command -v chroot)" --userspec="$user" "$root" "${command[@]}" 2>"$work/log" &
server=$!

fail() { echo "$1" >&2; cat "$work/log" >&2; exit 1; }
for _ in $(seq 600); do grep -q '"event": "serving"' "$work/log" && break; sleep 0.1; done
grep -q '"event": "serving"' "$work/log" || fail "The server did not become ready."
[ "$(stat -c %u "/proc/$server")" = "${user%:*}" ] && [ "${user%:*}" != 0 ] || fail "It does not run as its own user."
address=$(grep -oP '"address": "\K[^"]+' "$work/log")
"$infield" optimise examples/made-up-shoals.yaml --server "$address" --json | grep -q '"status": "optimal"' ||
    fail "The job was not proven."
! grep -q '"event": "compiling"\|plain numba' "$work/log" || fail "The server compiled."
kill "$server"
wait "$server" || fail "The server did not stop cleanly."
server=
echo "As user $user on a read-only root, the image became ready without compiling, ended a job and stopped."
