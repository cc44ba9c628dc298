#!/usr/bin/env bash
# bench.sh [PART...]: installs what is missing, builds and runs the benchmarks, which take about
# twenty minutes. Leave the machine idle meanwhile. tools/bench/main.py lists the parts.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages "${python_packages[@]}" "${mpi_packages[@]}" libopenblas0 python3-torch \
    python3-scipy time
make_venv venv-bench "$root/tools/bench/requirements.txt"
build build "neuromode neuromode_bench neuromode_python" -DNEUROMODE_BENCHMARKS=ON \
    -DNEUROMODE_MPI=ON -DNEUROMODE_PYTHON=ON -DPython_EXECUTABLE="$python"
grep -m1 'model name' /proc/cpuinfo || true
OPENBLAS_NUM_THREADS=1 "$python" -B -u "$root/tools/bench/main.py" "$@"
