#!/usr/bin/env bash
# run.sh [PYTEST_OPTION...]: runs the tests in this folder, with the packages of requirements.txt.
# LSL calls out on every interface, so they run in a new network namespace that has only loopback.
# Where none can be made, the tests of LSL skip.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=tools/setup.sh
source "$here/../../../tools/setup.sh"

install_packages python3-venv iproute2
make_venv venv-peers "$here/requirements.txt"
command=("$root/build/venv-peers/bin/python" -B -m pytest "$here" "$@")
export NEUROMODE_PEERS=yes PATH=$PATH:/usr/sbin:/sbin
if unshare --net --map-root-user ip link set lo up 2>/dev/null; then
    NEUROMODE_PEERS=isolated exec unshare --net --map-root-user \
        sh -c 'ip link set lo up && exec "$@"' sh "${command[@]}"
fi
exec "${command[@]}"
