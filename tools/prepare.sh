# shellcheck shell=bash
# Shared by demo, bench and test: installs what is missing, and builds into build/.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=$root/build

build_packages=(
    bpftool catch2 cmake g++ iproute2 jq libbpf-dev libcli11-dev libevent-dev libfmt-dev libmnl-dev
    libpcap-dev librapidcheck-dev libutf8proc-dev libxdp-dev libyaml-dev make nettle-dev ninja-build
    nlohmann-json3-dev pkg-config prometheus-cpp-dev scdoc zlib1g-dev
    "${BIER_CLANG:-clang-22}" # 14 and later will do, but the published figures are from this one
)
[[ ${CXX:-} != clang++* ]] || build_packages+=("${CXX/++/}")

die() {
    echo "$0: $*" >&2
    exit 1
}

# Installs the build's packages and those given.
install_packages() {
    [[ $EUID == 0 ]] || die "this needs root; try sudo"
    if ! command -v dpkg-query > /dev/null; then
        echo "$0: not a Debian system; assuming that these are there: ${build_packages[*]} $*" >&2
        return
    fi
    local package missing=()
    for package in "${build_packages[@]}" "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2> /dev/null) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    apt-get update -qq >&2
    [[ " ${missing[*]} " != *" clang-22 "* || -n $(apt-cache pkgnames clang-22) ]] ||
        die "apt has no clang-22. Debian 12 has it in bookworm-security, so add that to apt's sources."
    DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}" >&2
}

# Usage: unpack_package NAME DIRECTORY
unpack_package() {
    mkdir -p "$2"
    (
        cd "$2" || exit
        download=(apt-get -qq -o APT::Sandbox::User=root download "$1")
        "${download[@]}" || { apt-get -qq update && "${download[@]}"; }
        dpkg-deb -x ./*.deb .
        rm ./*.deb
    )
}

# So that build/ stays usable without sudo.
as_owner() {
    local owner
    owner=$(stat -c %u "$root")
    if [[ $owner == 0 ]]; then
        "$@"
    else
        setpriv --reuid "$owner" --regid "$(stat -c %g "$root")" --clear-groups "$@"
    fi
}

build_targets() {
    echo "Building in $build" >&2
    as_owner env CMAKE_GENERATOR=Ninja cmake -S "$root" -B "$build" > /dev/null
    # With huge pages, the compiler takes a fifth less time. Ninja prints its errors as output.
    local output
    output=$(as_owner env GLIBC_TUNABLES=glibc.malloc.hugetlb=1 \
        cmake --build "$build" --parallel "$(nproc)" --target "$@") || die "the build failed: $output"
}
