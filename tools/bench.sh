#!/usr/bin/env bash
# Installs what is missing, builds and runs the benchmark. Leave the machine idle meanwhile.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages python3-numpy libopenblas0
build build neuromode_bench -DNEUROMODE_BENCHMARKS=ON
grep -m1 'model name' /proc/cpuinfo || true
"$root/build/neuromode_bench" "$@"
OPENBLAS_NUM_THREADS=1 "$python" "$root/tools/bench/numpy_baseline.py"
