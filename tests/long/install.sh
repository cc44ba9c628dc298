#!/usr/bin/env bash
# install.sh [cmake] [deb] [wheel] [git] [bare]: installs in each of those ways, outside the checkout,
# and runs the main job there. With no argument, all five; `git` builds everything anew. Run as root,
# `deb` really installs the package and then removes it; otherwise it is only unpacked. `bare` needs
# root: it puts the wheel into a new minimal Debian that has only Python.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
(($# > 0)) || set -- cmake deb wheel git bare
install_packages "${python_packages[@]}" git
build build neuromode
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

signal='gen:dead-leaves?channels=2&samples=2e4'
"$root/build/neuromode" run "$signal" -o expected.npy >/dev/null

check_prefix() {
    "$1/bin/neuromode" run "$signal" -o installed.npy >/dev/null
    cmp installed.npy expected.npy
    "$1/bin/neuromode" check "$1/share/neuromode/examples/theta.toml" >/dev/null
    protoc -I "$1/share/neuromode/proto" -o /dev/null neuromode/stream.proto
    # The unit's command, twice, as after a restart.
    local command
    command=$(sed -n 's/^ExecStart=//p' "$1/lib/systemd/system/neuromode@.service")
    for _ in 1 2; do
        PATH=$1/bin ARGUMENTS=$signal /bin/sh -fc "$command" >/dev/null
    done
    rm state.ckpt
}

check_pip() {
    "$python" -m venv --clear --without-pip --system-site-packages venv
    venv/bin/python -m pip install --quiet --disable-pip-version-check "$1"
    venv/bin/neuromode run "$signal" -o installed.npy >/dev/null
    cmp installed.npy expected.npy
    venv/bin/python -c 'import neuromode, numpy, sys
assert "venv" in neuromode.__file__
outputs = neuromode.Layer().process(neuromode.read(sys.argv[1]))
assert outputs.tobytes() == numpy.load("expected.npy").tobytes()' "$signal"
}

# NumPy, which pip would fetch with the wheel, is fetched beforehand: the new root has no network.
check_bare_root() {
    install_packages debootstrap
    local mirror
    # shellcheck disable=SC2016  # apt fills this in.
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' 'Origin: Debian' | sed -n 1p)
    debootstrap --variant=minbase --include=python3,python3-venv bookworm bare "$mirror" >/dev/null
    "$python" -m pip download --quiet --disable-pip-version-check -d bare/wheels "$1"
    # shellcheck disable=SC2016  # The shell in the new root expands these.
    env -i PATH=/usr/sbin:/usr/bin unshare --net --pid --fork --root=bare --mount-proc /bin/bash -ec '
        test -z "$(find /usr/lib -name "libzmq*" -o -name "libhdf5*")"
        python3 -m venv /venv
        . /venv/bin/activate
        pip install --quiet --no-index --find-links /wheels neuromode
        test -s /venv/lib/*/site-packages/neuromode-*/licenses/libzmq5.txt
        neuromode demo >/dev/null
        neuromode run "$0" -o outputs.npy -o outputs.h5 >/dev/null
        python -c "import neuromode, numpy
numpy.save(\"theta.npy\", numpy.sin(numpy.arange(60000) / 20) + neuromode.generate(\"white\", samples=60000)[:, 0])"
        neuromode lock theta.npy --rate 1000 --band theta -o lock.nwb --plot lock.svg 2>/dev/null | grep Score
        ' "$signal"
    cmp bare/outputs.npy expected.npy
}

for way in "$@"; do
    case $way in
    cmake)
        cmake --install "$root/build" --prefix "$scratch/prefix" >/dev/null
        check_prefix "$scratch/prefix"
        cmake -S prefix/share/neuromode/examples/cpp -B example -G Ninja \
            -DCMAKE_PREFIX_PATH="$scratch/prefix" >/dev/null
        cmake --build example >/dev/null
        example/example | grep -x 'correlation 1.000'
        ;;
    deb)
        deb=$("$root/tools/package.sh" deb)
        dpkg-deb --field "$deb" Depends | grep -q 'libzmq'
        if ((EUID == 0)) && ! dpkg -s neuromode &>/dev/null; then
            trap 'dpkg --purge neuromode >/dev/null; rm -rf "$scratch"' EXIT
            dpkg --install "$deb" >/dev/null
            check_prefix /usr
        else
            dpkg-deb --extract "$deb" unpacked
            check_prefix "$scratch/unpacked/usr"
        fi
        ;;
    wheel) check_pip "$("$root/tools/package.sh" wheel)" ;;
    bare) check_bare_root "$("$root/tools/package.sh" wheel)" ;;
    git) check_pip "git+file://$root" ;;
    *) echo "$way is not cmake, deb, wheel, git or bare" >&2 && exit 2 ;;
    esac
    echo "$way: passed"
done
