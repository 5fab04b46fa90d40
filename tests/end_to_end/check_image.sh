#!/usr/bin/env bash
# Builds the image with buildah, then serves, fits and predicts inside it. It needs no Docker engine.
# It does so as the image's own user, and again with a read-only root and a user id that it lacks.
#
# Run it as root on Debian, with the packages buildah, debootstrap and curl. It takes about ten
# minutes. Set WORK to a folder to keep the base system there for the next run.
set -euo pipefail
cd "$(dirname "$0")/../.."

work=${WORK:-$(mktemp -d)}
port=${PORT:-18000}
export BUILDAH_ISOLATION=chroot STORAGE_DRIVER=vfs
# Docker's format, since OCI's has no place for a health check.
export BUILDAH_FORMAT=docker
buildah=(buildah --root "$work/storage" --runroot "$work/run")
certificates=/etc/ssl/certs/ca-certificates.crt

finish() {
    [ -z "${server:-}" ] || kill "$server" 2>/dev/null || true
    wait
    "${buildah[@]}" rm --all >/dev/null
    rm -rf --one-file-system "$work/storage" "$work/run" "$work/data" "$work/other-data" "$work/root"
    [ -n "${WORK:-}" ] || rm -rf "$work"
}
trap finish EXIT
fail() { echo "FAILED: $*" >&2; cat "$work/server.log" >&2 2>/dev/null; exit 1; }

if [ ! -x "$work/base/usr/bin/python3" ]; then
    debootstrap --variant=minbase --include=python3,python3-venv,ca-certificates \
        bookworm "$work/base" >"$work/debootstrap.log"
fi
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" "$work/base" /
"${buildah[@]}" config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$base"
"${buildah[@]}" commit --quiet --rm "$base" localhost/ictree-base

"${buildah[@]}" build --build-arg BASE_IMAGE=localhost/ictree-base --tag localhost/ictree \
    --volume "$certificates:$certificates:ro" .

container=$("${buildah[@]}" from localhost/ictree)
install --directory --owner 10001 --mode 700 "$work/data"
key=$(head -c 24 /dev/urandom | base64)
inside=("${buildah[@]}" run --volume "$work/data:/data" --env "ICTREE_PORT=$port")
# The image listens on every address, which here would be those of this machine.
keyed=("${inside[@]}" --env "ICTREE_API_KEYS=$key" --env ICTREE_HOST=127.0.0.1 "$container" --)

[ "$("${keyed[@]}" id -u)" = 10001 ] || fail "it does not run as its own user"
"${buildah[@]}" inspect --format '{{.Docker.Config.Healthcheck.Test}}' "$container" |
    grep -q service.probe || fail "it has no health check"
refusal=$(timeout 60 "${inside[@]}" "$container" -- ictree serve 2>&1) && fail "it needs no key"
grep -q ICTREE_API_KEYS <<<"$refusal" || fail "it does not ask for a key: $refusal"
"${keyed[@]}" python -m service.probe 2>/dev/null && fail "it is healthy with no server"

ask() {
    curl --silent --show-error --fail-with-body --header "Authorization: Bearer $key" \
        "http://127.0.0.1:$port$1" "${@:2}"
}

# Its arguments are a command that runs another inside the image.
check_service() {
    "$@" ictree serve >"$work/server.log" 2>&1 &
    running=$!
    for _ in $(seq 240); do
        curl --silent --fail "http://127.0.0.1:$port/readyz" >/dev/null && break
        sleep 0.5
    done
    server=$(grep '"Serving on' "$work/server.log" | grep -oP '"pid":\K[0-9]+') || {
        server=$running
        fail "it did not start"
    }
    "$@" python -m service.probe || fail "its health check fails"

    job=$(ask '/v1/fits?name=relapse&cv=2' -H 'Prefer: wait=60' --data-binary @examples/relapse.csv)
    grep -q '"status":"succeeded"' <<<"$job" || fail "the fit: $job"
    row=$(head -n 2 examples/relapse.csv)
    curve=$(ask '/v1/models/relapse/predict?times=6,12' --data-binary "$row")
    grep -q '"survival":\[0\.' <<<"$curve" || fail "the prediction: $curve"
    ask /v1/models/relapse/plot.svg --output "$work/tree.svg"
    grep -q '<svg' "$work/tree.svg" || fail "the picture"
    grep -q Compiling "$work/server.log" && fail "its kernels were not compiled in advance"

    kill "$server"
    server=
    wait "$running" || fail "it did not stop cleanly"
    echo "$curve"
}

# As `docker run --read-only --user 54321`: only the volume and /dev/shm can be written.
read_only() {
    unshare --mount bash -euc '
        image=$1 root=$2 data=$3
        mount --bind -o ro "$image" "$root"
        mount --types proc proc "$root/proc"
        mount --rbind /dev "$root/dev"
        mount --types tmpfs -o size=64m shm "$root/dev/shm"
        mount --bind "$data" "$root/data"
        exec chroot --userspec=54321:54321 --groups= "$root" env --ignore-environment "${@:4}"
    ' bash "$image" "$work/root" "$work/other-data" "${image_env[@]}" \
        "ICTREE_PORT=$port" "ICTREE_API_KEYS=$key" ICTREE_HOST=127.0.0.1 "$@"
}

check_service "${keyed[@]}"
echo "The image builds, and serves, fits, predicts and draws as user 10001."

image=$("${buildah[@]}" mount "$container")
mapfile -t image_env < <("${buildah[@]}" inspect \
    --format '{{range .Docker.Config.Env}}{{println .}}{{end}}' "$container" | grep =)
mkdir "$work/root"
# A new volume takes the owner and the permissions of the image's folder.
cp --archive "$image/data" "$work/other-data"
[ "$(read_only id -u)" = 54321 ] || fail "it does not run as another user"
read_only touch /tmp/written 2>/dev/null && fail "its root can be written"
check_service read_only
echo "It does the same with a read-only root as user 54321, and compiles nothing."
