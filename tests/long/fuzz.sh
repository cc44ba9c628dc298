#!/usr/bin/env bash
# fuzz.sh [SECONDS [TARGET...]]: runs each libFuzzer target for that long, 180 s by default.
# Corpora, logs and findings stay in build-fuzz/runs.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
seconds=${1:-180}
targets=("${@:2}")
((${#targets[@]} > 0)) || mapfile -t targets < <(basename -s .cpp "$root"/tests/fuzz/*.cpp)

install_packages "${test_packages[@]}" clang-16 libclang-rt-16-dev
build build-fuzz "${targets[*]/#/fuzz_}" -DNEUROMODE_TESTS=ON -DCMAKE_CXX_COMPILER=clang++-16 \
    -DNEUROMODE_SANITIZE=address,undefined,fuzzer-no-link

runs=$root/build-fuzz/runs
mkdir -p "$runs"
cd "$runs"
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
