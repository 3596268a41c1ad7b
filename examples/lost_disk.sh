#!/usr/bin/env bash
# An integration test with curl and jq: a blobber loses its disk, is slashed, and is replaced.
# HOLDFAST names the binary, if it is not on the path.
set -euo pipefail

holdfast=${HOLDFAST:-holdfast}
work=$(mktemp -d)

mkfifo "$work/ready"
"$holdfast" devnet --port 0 --automine --json --log-file "$work/log" >"$work/ready" &
devnet=$!
trap 'kill "$devnet" 2>/dev/null && wait "$devnet" || true; rm -rf "$work"' EXIT

fail() { tail "$work/log" >&2; echo "FAILED: $1" >&2; exit 1; }

# The devnet prints one line when it is ready, so there is nothing to poll.
read -r ready <"$work/ready" || fail "the devnet did not start"
url=$(jq -r .url <<<"$ready")

http() { curl --silent --show-error --fail-with-body --noproxy '*' "$@"; }
dev() { http "$url/dev/$1" --data "${2:-}"; }
client() { "$holdfast" --url "$url" --json "$@"; }
expect() { jq -e "$1" >/dev/null || fail "$2"; }

head -c 1048576 /dev/urandom >"$work/cat.jpg"
allocation=$(client allocation new --data 2 --parity 2 --size 64MiB | jq -r .id)
client upload "$allocation" "$work/cat.jpg" /cat.jpg >/dev/null
healthy=$(dev snapshot)

dev fault '{"node": "blobber01", "kind": "wipe"}' >/dev/null
dev challenge '{"blobber": "blobber01", "path": "/cat.jpg"}' | expect '.state == "failed"' "the blobber was not caught"
repair=$(dev mine '{"until": "repaired"}' | jq .event.data)
expect '.to != .from and .slashed > 0' "the blobber kept its slot or its stake" <<<"$repair"
client download "$allocation" /cat.jpg "$work/copy.jpg" >/dev/null
cmp "$work/cat.jpg" "$work/copy.jpg" || fail "the file did not come back"

dev revert "$healthy" >/dev/null
dev challenge '{"blobber": "blobber01"}' | expect '.state == "passed"' "the revert did not bring the disk back"
http "$url/dev/invariants" | expect .ok "an invariant is broken"

echo "ok: the blobber lost its slot and $(jq .slashed <<<"$repair") base units of stake"
