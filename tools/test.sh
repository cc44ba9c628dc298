#!/usr/bin/env bash
# Installs what is missing, builds and runs the tests. Arguments go to Catch2 and choose among its
# tests alone: `tools/test.sh '[long]'` runs the long ones.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"

install_packages "${test_packages[@]}"
build build "neuromode neuromode_tests neuromode_python" -DNEUROMODE_TESTS=ON \
    -DNEUROMODE_MPI=ON -DNEUROMODE_PYTHON=ON -DPython_EXECUTABLE="$python"
"$root/build/neuromode_tests" "$@"
if (($# == 0)); then
    "$python" -B -m pytest "$root/tests/end_to_end"
    "$root/tests/end_to_end/peers/run.sh"
fi
