#!/usr/bin/env bash
# An integration test with curl and jq: a blobber loses its disk, is caught, and is slashed.
# HOLDFAST names the binary, if it is not on the path.
set -euo pipefail

holdfast=${HOLDFAST:-holdfast}
storage=6dba10422e368813802877a85039d3985d96760ed844092319743fb3a76712d7
work=$(mktemp -d)

mkfifo "$work/ready"
"$holdfast" devnet --port 0 --automine --auditors 0 --json >"$work/ready" &
devnet=$!
trap 'kill "$devnet" 2>/dev/null && wait "$devnet" || true; rm -rf "$work"' EXIT

fail() { echo "FAILED: $1" >&2; exit 1; }

# The devnet prints one line when it is ready, so there is nothing to poll.
read -r ready <"$work/ready" || fail "the devnet did not start"
url=$(jq -r .url <<<"$ready")

http() { curl --silent --show-error --fail --noproxy '*' "$@"; }
dev() { http "$url/dev/$1" --data "${2:-}"; }
screst() { http "$url/v1/screst/$storage/$1"; }
client() { "$holdfast" --url "$url" --json "$@"; }
stake() { screst "getBlobber?blobber_id=$careless" | jq -e .total_stake; }
failures() { screst "count-challenges?blobber_id=$careless" | jq -e .failed; }

head -c 1048576 /dev/urandom >"$work/cat.jpg"
made=$(client allocation new --data 2 --parity 2 --size 64MiB)
allocation=$(jq -r .id <<<"$made")
careless=$(jq -r '.blobbers[0]' <<<"$made")
client upload "$allocation" "$work/cat.jpg" /cat.jpg >/dev/null
staked=$(stake)
healthy=$(dev snapshot)

# A day's pay rides on the blobber's next challenge.
dev fault "{\"node\": \"$careless\", \"kind\": \"lose\", \"fraction\": 1}" >/dev/null
dev warp '{"seconds": 86400}' >/dev/null
dev mine '{"blocks": 60}' >/dev/null

failed=$(failures)
left=$(stake)
((failed > 0)) || fail "the blobber was not caught"
((left < staked)) || fail "the blobber was not slashed"
client download "$allocation" /cat.jpg "$work/copy.jpg" >/dev/null
cmp "$work/cat.jpg" "$work/copy.jpg" || fail "the other shards did not give the file back"

# The same day again, with the disk intact.
dev revert "$healthy" >/dev/null
dev warp '{"seconds": 86400}' >/dev/null
dev mine '{"blocks": 60}' >/dev/null
[[ $(failures) == 0 && $(stake) == "$staked" ]] || fail "the revert did not bring the disk back"
http "$url/dev/invariants" | jq -e .ok >/dev/null || fail "an invariant is broken"

echo "ok: the blobber failed $failed challenges and lost $((staked - left)) base units of stake"
