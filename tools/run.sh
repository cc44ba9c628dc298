#!/usr/bin/env bash
# Installs what is missing, builds build/neuromode and runs it. With no arguments: the demo.
# A first argument of --with-mpi adds Open MPI to this build and to the later ones in that folder.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"

if [[ ${1:-} == --with-mpi ]]; then
    shift
    install_packages "${mpi_packages[@]}"
    build build neuromode -DNEUROMODE_MPI=ON
else
    install_packages
    build build neuromode
fi
exec "$root/build/neuromode" "${@:-demo}"
