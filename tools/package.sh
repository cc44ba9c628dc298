#!/usr/bin/env bash
# package.sh deb | wheel | prepare: makes that package in build/packages and prints its path.
# `prepare` only installs what pip needs in order to build the wheel itself.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/setup.sh"
packages=$root/build/packages

case ${1:-} in
deb)
    install_packages dpkg-dev file
    build build neuromode
    cpack --config "$root/build/CPackConfig.cmake" -B "$packages" >&2
    ls "$packages"/*.deb
    ;;
wheel)
    install_packages "${python_packages[@]}"
    NEUROMODE_BUILD=$root/build "$python" -B -m pip wheel --quiet --no-deps --no-index -w "$packages" "$root" >&2
    ls "$packages"/*.whl
    ;;
prepare)
    install_packages "${python_packages[@]}"
    ;;
*)
    echo "usage: $0 deb | wheel | prepare" >&2
    exit 2
    ;;
esac
