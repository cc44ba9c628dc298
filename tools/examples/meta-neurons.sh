#!/usr/bin/env bash
# meta-neurons.sh [PROGRAM]: learns four meta-neurons from one recording of a generated retina, then
# runs them in front of a neuron layer on another that arrives live. It writes to the working folder.
set -euo pipefail
neuromode=${1:-neuromode}
stream=ipc://meta-neurons-$$

"$neuromode" population information gen:retina --meta-neurons 4 --weights meta.csv

cat >meta.toml <<'END'
[[layer]]
name = "meta"
kind = "projection"
weights_file = "meta.csv"

[[layer]]
name = "neurons"
lags = 6

[[output]]
from = "meta"
to = "meta.npy"
END

"$neuromode" copy 'gen:retina?seed=2&trials=2' --rate 1200 --realtime --wait-for 1 -o "$stream" >/dev/null &
"$neuromode" run "$stream" --network meta.toml -o outputs.npy
wait $!
