#!/usr/bin/env bash
# Builds the image with buildah, then serves, fits and predicts inside it. It needs no Docker engine.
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
    rm -rf "$work/storage" "$work/run" "$work/data"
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

"${keyed[@]}" ictree serve >"$work/server.log" 2>&1 &
running=$!
for _ in $(seq 240); do
    curl --silent --fail "http://127.0.0.1:$port/readyz" >/dev/null && break
    sleep 0.5
done
server=$(grep '"Serving on' "$work/server.log" | grep -oP '"pid":\K[0-9]+') || {
    server=$running
    fail "it did not start"
}
"${keyed[@]}" python -m service.probe || fail "its health check fails"

ask() {
    curl --silent --show-error --fail-with-body --header "Authorization: Bearer $key" \
        "http://127.0.0.1:$port$1" "${@:2}"
}
job=$(ask '/v1/fits?name=relapse' --header 'Prefer: wait=60' --data-binary @examples/relapse.csv)
grep -q '"status":"succeeded"' <<<"$job" || fail "the fit: $job"
curve=$(ask '/v1/models/relapse/predict?times=6,12' --data-binary "$(head -n 2 examples/relapse.csv)")
grep -q '"survival":\[0\.' <<<"$curve" || fail "the prediction: $curve"
ask /v1/models/relapse/plot.svg --output "$work/tree.svg"
grep -q '<svg' "$work/tree.svg" || fail "the picture"
grep -q Compiling "$work/server.log" && fail "its kernels were not compiled in advance"

kill "$server"
server=
wait "$running" || fail "it did not stop cleanly"
echo "$curve"
echo "The image builds, and serves, fits, predicts and draws as user 10001."
