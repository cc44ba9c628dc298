#!/usr/bin/env bash
# soak.sh [SECONDS]: 384 live channels at 30 kHz through neurons to a subscriber, with checkpoints
# and status requests, for 600 s by default. Fails if memory grows or a sample is unaccounted for.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
install_packages jq
build build neuromode
seconds=${1:-600}
samples=$((seconds * 30000))
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null || true; rm -rf "$work"' EXIT
cd "$work"
cp "$root/build/neuromode" .

./neuromode copy ipc://./outputs -o null: --json >recorder.json &
recorder=$!
./neuromode run ipc://./signal -o ipc://./outputs --select '*/m1/pred_on' --wait-for 1 \
    --control ipc://./control --save state --save-every 5s --json >neurons.json &
neurons=$!
./neuromode copy "gen:white?channels=384&rate=30000&samples=$samples" --realtime \
    -o ipc://./signal --wait-for 1 >/dev/null &
rig=$!

for ((elapsed = 2; elapsed < seconds - 1; elapsed += 2)); do
    sleep 2
    ./neuromode control ipc://./control status --timeout 2 >/dev/null 2>&1 || continue
    awk '/VmRSS/ { print $2 }' "/proc/$neurons/status" >>memory || true
done
# A bare `wait` would ignore their exit statuses.
for process in "$rig" "$neurons" "$recorder"; do wait "$process"; done

# The first tenth is warm-up. Queues come and go, so medians are compared.
tenth=$(($(wc -l <memory) / 10 + 1))
median() { sort -n | sed -n "$((tenth / 2 + 1))p"; }
early=$(sed -n "$((tenth + 1)),$((2 * tenth))p" memory | median)
late=$(tail -n "$tenth" memory | median)
echo "Resident memory: $early kB early, $late kB late"
jq -c '{samples, missing, dropped, latency}' neurons.json
((early > 0 && late > 0 && late <= early + 2048))
jq -es "map(.samples + .missing) == [$samples, $samples]" neurons.json recorder.json >/dev/null
echo "Memory is flat, and every sample is accounted for"
