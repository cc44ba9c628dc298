#!/usr/bin/env bash
# Runs a stack across two network namespaces of its own, with keys, and cuts the link for a moment.
# The result must equal one process's. Then cuts the link under a closed loop, whose lost pulse must
# never arrive. Needs root.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
install_packages iproute2 python3-zmq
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

# As docs/closed-loop.md advises. Otherwise the pulse waits in the kernel for the rig's address.
ip -n "$desk" neigh replace 192.0.2.1 dev wire nud permanent \
    lladdr "$(ip netns exec "$rig" cat /sys/class/net/wire/address)"
cat >loop.toml <<'TOML'
[[layer]]
kind = "projection"
[[trigger]]
threshold = 0.5
to = "network-events://192.0.2.1:5556?dialect=line"
TOML
ip netns exec "$rig" "$python" -uc '
import zmq
server = zmq.Context().socket(zmq.REP)
server.bind("tcp://192.0.2.1:5556")
while server.poll(5000):
    request = server.recv_string()
    print(request)
    server.send_string(request.replace("TTL", "TTLHandled:"))' >commands.txt &
ip netns exec "$desk" "$neuromode" run 'gen:sine?frequency=1&rate=1000&noise=0&samples=9000' \
    --realtime --arm --network loop.toml --trigger-log log.csv >/dev/null &
until grep -qs ',sent,' log.partial.csv; do sleep 0.05; done
sleep 0.2
ip -n "$rig" link set wire down
sleep 2
ip -n "$rig" link set wire up
wait
grep -q ',unconfirmed,' log.csv
(($(grep -c State=1 commands.txt) == $(grep -c ',sent,' log.csv)))
echo "The pulse that a cut link held up never arrived"
