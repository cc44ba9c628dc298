#!/usr/bin/env bash
# Runs a stack across two network namespaces of its own, with keys, and cuts the link for a moment.
# The result must equal one process's. Needs root.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
install_packages iproute2
build build neuromode
neuromode=$root/build/neuromode
rig=neuromode-rig-$$
desk=neuromode-desk-$$
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null || true; ip netns del "$rig"; ip netns del "$desk"; rm -rf "$work"' EXIT
cd "$work"

ip netns add "$rig"
ip netns add "$desk"
ip -n "$rig" link add wire type veth peer name wire netns "$desk"
ip -n "$rig" addr add 192.0.2.1/24 dev wire
ip -n "$desk" addr add 192.0.2.2/24 dev wire
ip -n "$rig" link set wire up
ip -n "$desk" link set wire up
"$neuromode" keygen rig >/dev/null
"$neuromode" keygen desk >/dev/null

source='gen:dead-leaves?channels=4&rate=10000&samples=60000'
run=("$neuromode" run --network "$root/tools/examples/stack.toml")
as_desk=(--key desk.key --server-key rig.pub)
ip netns exec "$rig" timeout 60 "${run[@]}" "$source" --realtime --delivery lossless --layers first \
    -o tcp://192.0.2.1:5600 --control tcp://192.0.2.1:5601 --key rig.key --allow desk.pub >/dev/null &
ip netns exec "$desk" timeout 60 "${run[@]}" tcp://192.0.2.1:5600 "${as_desk[@]}" \
    --layers slow,second,features,current,third -o split.npy >/dev/null &
sleep 2
ip netns exec "$desk" "$neuromode" control tcp://192.0.2.1:5601 status "${as_desk[@]}"
ip -n "$rig" link set wire down
sleep 1
ip -n "$rig" link set wire up
wait

"${run[@]}" "$source" -o whole.npy >/dev/null
cmp split.npy whole.npy
echo "Across two namespaces and a cut link, the bytes are those of one process"
