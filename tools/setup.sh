#!/usr/bin/env bash
# Sourced by the other scripts: installs the Debian packages that are missing, and builds.
# Everything it prints goes to standard error, which leaves standard output to the program.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

program_packages=(
    g++ cmake ninja-build libeigen3-dev libhwy-dev libboost-dev libzmq3-dev cppzmq-dev
    libprotobuf-dev protobuf-compiler libcli11-dev libfmt-dev libfast-float-dev nlohmann-json3-dev
    libtomlplusplus-dev pkgconf libhdf5-dev libsndfile1-dev libflatbuffers-dev
    libpugixml-dev zlib1g-dev libjs-dygraphs
)
python_packages=(python3-dev pybind11-dev python3-numpy python3-pip python3-venv)
mpi_packages=(libopenmpi-dev openmpi-bin)
# shellcheck disable=SC2034  # For the scripts that source this one.
test_packages=(
    catch2 librapidcheck-dev time python3-pytest python3-pytest-timeout python3-zmq python3-protobuf
    python3-scipy python3-nitime python3-h5py python3-mne python3-neo python3-sklearn python3-matplotlib
    chromium chromium-driver python3-selenium "${python_packages[@]}" "${mpi_packages[@]}"
)
# Debian's Python modules are for Debian's interpreter, whichever comes first on PATH.
# shellcheck disable=SC2034
python=${PYTHON:-/usr/bin/python3}

# install_packages [PACKAGE...]: those, and the ones that the program needs.
install_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "No apt-get here, so assuming the equivalents of: ${program_packages[*]} $*" >&2
        return
    fi
    for package in "${program_packages[@]}" "$@"; do
        if ! dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]} > 0)) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq </dev/null >&2 || true
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends -o Dpkg::Use-Pty=0 "${missing[@]}" </dev/null >&2
}

# make_venv NAME REQUIREMENTS: a virtual environment in build/NAME with exactly those packages.
make_venv() {
    local folder=$root/build/$1
    if ! cmp -s <(cat "$2" - <<<"$python") "$folder/installed"; then
        echo "Installing the Python packages of $2" >&2
        "$python" -m venv --clear "$folder"
        "$folder/bin/pip" install --quiet --disable-pip-version-check --no-compile -r "$2" >&2
        cat "$2" - <<<"$python" >"$folder/installed"
    fi
}

# build FOLDER "TARGET..." [CMAKE_OPTION...]: silent when there is nothing to do.
build() (
    local folder=$root/$1 targets generator=()
    read -ra targets <<<"$2"
    shift 2
    mkdir -p "$folder"
    # Several scripts may start at once, as the processes of one pipeline do.
    exec </dev/null >&2 9>"$folder/.lock"
    flock 9
    [[ -f $folder/CMakeCache.txt ]] || generator=(-G Ninja)
    if [[ ! -f $folder/cmake_install.cmake ]] || (($# > 0)); then
        cmake -S "$root" -B "$folder" "${generator[@]}" --log-level=WARNING "$@" >/dev/null
    fi
    cmake --build "$folder" --parallel "$(nproc)" --target "${targets[@]}" |
        sed -u '/Re-checking globbed directories/d; /^ninja: no work to do/d'
)
