#!/usr/bin/env bash
# The scripts' search for dependencies sees the CMake options that they were given.
set -euo pipefail
setup=$(dirname "${BASH_SOURCE[0]}")/../../examples/setup.sh
prefix=$(mktemp -d)
trap 'rm -rf "$prefix"' EXIT
mkdir "$prefix/a folder"
touch "$prefix/a folder/OnlyHereConfig.cmake"

# missing [CMAKE_OPTION...]: what the scripts would install.
missing() (
  # shellcheck source=examples/setup.sh
  source "$setup"
  # shellcheck disable=SC2317  # need_libraries calls it.
  provide() { echo "$*"; }
  need_libraries OnlyHere
)

set -x
test "$(missing --fresh)" = OnlyHere
by_prefix=$(missing "-DCMAKE_PREFIX_PATH=$prefix/a folder")
by_name=$(missing -D "OnlyHere_DIR=$prefix/a folder")
test -z "$by_prefix$by_name"
