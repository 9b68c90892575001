# shellcheck shell=bash
# What examples/run, tests/run and .ci/run share: finding and installing dependencies, and configuring.
#
# DDSINDY_BUILD_DIR names the build folder (build/), and CMAKE_BUILD_PARALLEL_LEVEL the number of jobs.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${DDSINDY_BUILD_DIR:-$root/build}
cores=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN)
# A compiler job takes up to 2 GB, hence the cap.
jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$((cores < 4 ? cores : 4))}

# The options of the calling script that bear on where CMake finds a compiler or a package.
settings=()
previous=
for word; do
  case $previous in
    -D | -C | --toolchain) settings+=("$previous" "$word") ;;
    *) case $word in -D?* | -C?* | --toolchain=*) settings+=("$word") ;; esac ;;
  esac
  previous=$word
done

have() { command -v "$1" >/dev/null; }

# package_name NEED MANAGER
package_name() {
  local apt dnf pacman brew
  case $1 in
    compiler) apt=g++ dnf=gcc-c++ pacman=gcc brew=gcc ;;
    python3) apt=python3 dnf=python3 pacman=python brew=python ;;
    Eigen3) apt=libeigen3-dev dnf=eigen3-devel pacman=eigen brew=eigen ;;
    Catch2) apt=catch2 dnf=catch-devel pacman=catch2 brew=catch2 ;;
    CLI11) apt=libcli11-dev dnf=cli11-devel pacman=cli11 brew=cli11 ;;
    nlohmann_json) apt=nlohmann-json3-dev dnf=json-devel pacman=nlohmann-json brew=nlohmann-json ;;
    *) apt=$1 dnf=$1 pacman=$1 brew=$1 ;;
  esac
  case $2 in
    apt) echo "$apt" ;;
    dnf) echo "$dnf" ;;
    pacman) echo "$pacman" ;;
    brew) echo "$brew" ;;
  esac
}

# package_names MANAGER NEED...
package_names() {
  local manager=$1 need
  shift
  for need; do package_name "$need" "$manager"; done | xargs
}

apt_install() {
  local as_root=(env DEBIAN_FRONTEND=noninteractive)
  if [[ $EUID != 0 ]]; then
    have sudo || return 1
    as_root=(sudo "${as_root[@]}")
  fi
  echo "Installing with apt-get: $*" >&2
  # One unreachable source fails the update, though the others may serve.
  "${as_root[@]}" apt-get update -qq >&2 || true
  "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >&2
}

# Installs the needs where there is apt-get. Elsewhere, or if that fails, says how to and returns 1.
provide() {
  [[ $# -gt 0 ]] || return 0
  local packages
  read -ra packages <<<"$(package_names apt "$@")"
  if have apt-get && apt_install "${packages[@]}"; then return 0; fi
  cat >&2 <<MESSAGE
Missing: $*. Install with one of these, then run this command again.
  Debian, Ubuntu  sudo apt-get install ${packages[*]}
  Fedora          sudo dnf install $(package_names dnf "$@")
  Arch            sudo pacman -S $(package_names pacman "$@")
  Homebrew        brew install $(package_names brew "$@")
Or install the libraries in any folder (from source, or with vcpkg or conda), and name it in CMAKE_PREFIX_PATH.
MESSAGE
  return 1
}

# Makes sure of a compiler, CMake, make or Ninja, and the programs named.
need_tools() {
  local tool missing=()
  [[ -n ${CXX:-} ]] || have c++ || have g++ || have clang++ || missing+=(compiler)
  have ninja || have make || missing+=(make)
  for tool in cmake "$@"; do have "$tool" || missing+=("$tool"); done
  if have ninja; then export CMAKE_GENERATOR=${CMAKE_GENERATOR:-Ninja}; fi
  provide ${missing[@]+"${missing[@]}"}
}

# Makes sure of the CMake packages named. CMake is asked, so a copy in CMAKE_PREFIX_PATH counts.
need_libraries() {
  local probe missing
  probe=$(mktemp -d)
  cat >"$probe/CMakeLists.txt" <<'PROBE'
cmake_minimum_required(VERSION 3.21)
project(probe LANGUAGES CXX)
separate_arguments(NAMES)
foreach(name IN LISTS NAMES)
  find_package(${name} QUIET NO_MODULE)
  if(NOT ${name}_FOUND)
    string(APPEND missing " ${name}")
  endif()
endforeach()
file(WRITE "${CMAKE_SOURCE_DIR}/missing" "${missing}\n")
PROBE
  if ! cmake -S "$probe" -B "$probe/build" --no-warn-unused-cli ${settings[@]+"${settings[@]}"} "-DNAMES=$*" \
    >/dev/null; then
    rm -rf "$probe"
    echo "ddsindy needs CMake 3.21 or later, and a C++20 compiler such as g++ 12 or clang 14." >&2
    return 1
  fi
  read -ra missing <"$probe/missing"
  rm -rf "$probe"
  provide ${missing[@]+"${missing[@]}"}
}

# configure [CMAKE_OPTION...]
configure() { cmake -S "$root" -B "$build" "$@"; }

# compile [TARGET...]
compile() { cmake --build "$build" --parallel "$jobs" ${1:+--target} "$@"; }
