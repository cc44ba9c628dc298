#!/usr/bin/env bash
# replay.sh [MUTATIONS]: gives each fuzz target its seeds and that many damaged copies of them,
# 3,000 by default, in the address sanitizer's build. It needs no Clang, and its inputs are the same
# on every run. tests/long/fuzz.sh searches much further, with libFuzzer.
set -euo pipefail
# shellcheck source=tools/setup.sh
source "$(dirname "$0")/../../tools/setup.sh"
mutations=${1:-3000}
mapfile -t targets < <(basename -s .cpp "$root"/tests/fuzz/*.cpp)

install_packages "${test_packages[@]}"
build build-asan "${targets[*]/#/fuzz_}" -DNEUROMODE_TESTS=ON -DNEUROMODE_SANITIZE=address,undefined

runs=$root/build-asan/replays
rm -rf "$runs"
mkdir "$runs"
cd "$runs"
"$python" -B "$root/tests/fuzz/seeds.py"

replay() {
    if ! "../fuzz_$1" "$mutations" "$1-last-input" "$1"/*; then
        echo "$1: FAILED; the last input is $runs/$1-last-input"
        return 1
    fi
}
export -f replay
export mutations runs LC_ALL=C # The order of the seeds must not depend on the locale.
printf '%s\n' "${targets[@]}" | xargs -P "$(nproc)" -I{} bash -c 'replay {}'
