#!/usr/bin/env bash
# fuzz.sh [SECONDS [TARGET...]]: runs each libFuzzer target for that long, 180 s by default.
# Corpora, logs and findings stay in build-fuzz/runs.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
seconds=${1:-180}
targets=("${@:2}")
all=(text network_file checkpoint npy wire edf wav mat spikeglx open_ephys rigs)
((${#targets[@]} > 0)) || targets=("${all[@]}")

install_packages "${test_packages[@]}" clang-16 libclang-rt-16-dev
build build-fuzz "${targets[*]/#/fuzz_}" -DNEUROMODE_TESTS=ON -DCMAKE_CXX_COMPILER=clang++-16 \
    -DNEUROMODE_SANITIZE=address,undefined,fuzzer-no-link

runs=$root/build-fuzz/runs
fixtures=$root/tests/fixtures
mkdir -p "${all[@]/#/$runs/}"
cd "$runs"
cp "$fixtures"/*.csv text/
printf '%% fs = 250\nn;"a";time (s)\n;mV;s\n0;1,5;0\n1;NaN;0,1\n2;-3;0,2\n5;4;0,5\n' >text/labelled
cp "$fixtures"/*.toml "$root"/tools/examples/*.toml network_file/
tail -c +13 "$fixtures/checkpoint-v1.ckpt" >checkpoint/body
cp "$fixtures"/*.npy npy/
cp "$fixtures"/wire-* wire/
"$python" -B "$root/tests/fuzz/seeds.py"

fuzz() {
    # A valid network may ask for gigabytes, so size alone is no finding there.
    if "../fuzz_$1" "$1" -max_total_time="$seconds" -seed=1 -timeout=60 -rss_limit_mb=20000 \
        -artifact_prefix="$1-" >"$1.log" 2>&1; then
        echo "$1: $(tail -n 1 "$1.log")"
    else
        echo "$1: FAILED; see $runs/$1.log"
        return 1
    fi
}
export -f fuzz
export seconds runs
printf '%s\n' "${targets[@]}" | xargs -P "$(nproc)" -I{} bash -c 'fuzz {}'
