#!/usr/bin/env bash
# stack.toml as three processes and as one. Writes split.npy and whole.npy, which are the same.
set -euo pipefail
here=$(dirname "$0")
neuromode=${NEUROMODE:-$here/../run.sh}
source='gen:dead-leaves?channels=4&rate=1000'
run() { "$neuromode" run --network "$here/stack.toml" "$@"; }

run "ipc://stack-$$-b" --layers features,current,third -o split.npy &
run "ipc://stack-$$-a" --layers slow,second -o "ipc://stack-$$-b" >/dev/null &
run "$source" --layers first -o "ipc://stack-$$-a" >/dev/null
wait

run "$source" -o whole.npy >/dev/null
cmp split.npy whole.npy
echo "split.npy and whole.npy are the same"
