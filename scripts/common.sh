# shellcheck shell=bash
# Sourced by the scripts: installs what is missing, and builds.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

LIBRARY_PACKAGES=(libopenblas-openmp-dev liblapacke-dev libsuitesparse-dev libjansson-dev zlib1g-dev
    libzip-dev libmatio-dev libhdf5-dev libfast-float-dev)
BUILD_PACKAGES=(build-essential cmake ninja-build pkg-config "${LIBRARY_PACKAGES[@]}" libdlpack-dev
    python3-dev)
TEST_PACKAGES=(libcriterion-dev libboost-context-dev coinor-csdp locales
    libopenmpi-dev openmpi-bin libscalapack-openmpi-dev)
# shellcheck disable=SC2034 # for scripts/tidy and .ci/run
TIDY_PACKAGES=(clang-tidy libomp-dev octave-dev "${TEST_PACKAGES[@]}")
VENV=$PWD/.venv

# skip WHAT REASON: says that a check is left out. With CI=true, that ends the run.
skip() {
    [[ ${CI:-} != true ]] || { echo "CI may not skip $1: $2" >&2 && exit 1; }
    echo "Skipped $1: $2" >&2
}

need_packages() {
    local missing=() package root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian or Ubuntu. Assuming that you have: ${missing[*]}" >&2
        return 0
    fi
    echo "Installing the missing packages: ${missing[*]}" >&2
    ((EUID == 0)) || root=(sudo)
    "${root[@]}" apt-get update -qq >&2
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Python packages go into .venv, whose programs then come first on the PATH.
need_python() {
    if [[ ! -x $VENV/bin/pip ]]; then
        need_packages python3 python3-venv
        python3 -m venv "$VENV"
    fi
    [[ $PATH == "$VENV/bin:"* ]] || PATH=$VENV/bin:$PATH
    local missing=() package
    for package in "$@"; do
        grep -qxF "$package" "$VENV/installed" 2>/dev/null || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing into .venv: ${missing[*]}" >&2
    pip install --quiet "${missing[@]}"
    printf '%s\n' "${missing[@]}" >>"$VENV/installed"
}

# need_conda NAME PACKAGE...: conda-forge's packages, in build/conda/NAME.
need_conda() {
    local prefix=$PWD/build/conda/$1
    shift
    [[ ! -e $prefix/complete ]] || return 0
    echo "Installing from conda-forge: $*" >&2
    rm -rf "$prefix"
    # `set -e` does not apply if the caller is part of a condition.
    micromamba create --quiet --yes --prefix "$prefix" --channel conda-forge "$@" >/dev/null || return
    touch "$prefix/complete"
}

# configure DIRECTORY [CMAKE OPTION...]
configure() {
    local directory=$1
    shift
    need_packages "${BUILD_PACKAGES[@]}"
    local version generator=(-G Ninja)
    version=$(cmake --version | grep -Eom1 '[0-9]+\.[0-9]+')
    [[ $(printf '%s\n' 3.25 "$version" | sort -V | head -n1) == 3.25 ]] || need_python cmake
    [[ ! -e $directory/CMakeCache.txt ]] || generator=()
    cmake -S . -B "$directory" "${generator[@]}" --log-level=WARNING "$@" >/dev/null
}

# [BUILD_TARGET=NAME] build DIRECTORY [CMAKE OPTION...]
build() {
    configure "$@"
    echo "Building in $1" >&2
    cmake --build "$1" --target "${BUILD_TARGET:-all}" --parallel "$(nproc)" >"$1/build.log" ||
        { cat "$1/build.log" >&2 && return 1; }
}

build_with_tests() {
    need_packages "${TEST_PACKAGES[@]}"
    build "$@" -DCQR_TESTS=ON
}

# Builds the wheel from this checkout and installs it into .venv.
install_wheel() {
    need_python scikit-build-core numpy scipy
    echo "Building the Python package" >&2
    pip install --quiet --no-build-isolation --no-deps --force-reinstall \
        --config-settings=build-dir=build/wheel \
        --config-settings=cmake.define.CMAKE_CUDA_ARCHITECTURES=75 . # its PTX serves any GPU
}

# is_on DIRECTORY OPTION: whether that build asked for the option.
is_on() {
    grep -qiE "^$2:BOOL=(on|true|yes|y|1)$" "$1/CMakeCache.txt"
}

# Runs the Criterion suite that was built in a directory. With the CUDA toolkit it runs under the
# emulation, and then again on a GPU if there is one.
run_suite() {
    # Tests run side by side, so threads that spin while they wait would starve each other.
    export OMP_WAIT_POLICY=passive
    if [[ -x $1/bin/test_emulated ]]; then
        "$1/bin/test_emulated"
        "$1/bin/test_hardware" --filter '*/*_cuda'
    else
        if is_on "$1" CQR_CUDA; then skip "the CUDA tests" "no CUDA 13 toolkit was found"; fi
        "$1/bin/test_hardware"
    fi
    if [[ -x $1/bin/test_mpi ]]; then
        "$1/bin/test_mpi"
    elif is_on "$1" CQR_MPI; then
        skip "the MPI tests" "no MPI with its ScaLAPACK was found"
    fi
}

# check_examples LANGUAGE COMMAND...: gives the command each of the manual's examples in that language,
# and compares what it prints with the text block that follows.
check_examples() {
    python3 tests/support/check_examples.py "$@"
}
