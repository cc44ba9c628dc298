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
    make_venv venv-packaging "$root/tools/packaging/requirements.txt"
    export PATH=$root/build/venv-packaging/bin:$PATH
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    mkdir -p "$packages"
    echo "Building the wheel" >&2
    {
        pip wheel --quiet --disable-pip-version-check --no-deps --no-build-isolation \
            --config-settings build-dir="${NEUROMODE_BUILD:-$root/build-wheel}" -w "$scratch/plain" "$root"
        auditwheel repair -w "$scratch/repaired" "$scratch"/plain/*.whl 2>"$scratch/log" ||
            { cat "$scratch/log" && exit 1; }
        wheel unpack -d "$scratch/unpacked" "$scratch"/repaired/*.whl
        python -B "$root/tools/packaging/notices.py" "$scratch"/unpacked/*
        wheel pack -d "$packages" "$scratch"/unpacked/*
    } >&2
    ls "$packages/$(basename "$scratch"/repaired/*.whl)"
    ;;
prepare)
    install_packages "${python_packages[@]}"
    ;;
*)
    echo "usage: $0 deb | wheel | prepare" >&2
    exit 2
    ;;
esac
