#!/usr/bin/env bash
# Installs what is missing, builds build/neuromode and runs it. With no arguments: the demo.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"

# shellcheck disable=SC2119  # Nothing beyond the program's own packages.
install_packages
build build neuromode
exec "$root/build/neuromode" "${@:-demo}"
