# shellcheck shell=bash disable=SC2034
# What the scripts share: Debian and Ubuntu packages, root, and building. They set $root first.

# Such as debian:12 or ubuntu:24.04.
# shellcheck disable=SC1091
SYSTEM=$(. /etc/os-release && echo "${ID:-}:${VERSION_ID:-}")

# Debian's own releases are told by number, as a new system has no package lists to ask.
http_package() {
    case $SYSTEM in
    debian:12) echo libhttp-parser-dev ;;
    debian:*) echo libllhttp-dev ;;
    *) apt-cache show libllhttp-dev >/dev/null 2>&1 && echo libllhttp-dev || echo libhttp-parser-dev ;;
    esac
}

BUILD_PACKAGES=(gcc libc6-dev make cmake ninja-build pkg-config libevent-dev libnghttp2-dev libssl-dev
    libldns-dev libjansson-dev zlib1g-dev "$(http_package)" libnftnl-dev libmnl-dev libidn2-dev
    libpcre2-dev libhiredis-dev)
# Debian 13 has these in its backports. They are optional, so only tests/on-debian-13 installs them.
QUIC_PACKAGES=(libngtcp2-dev libngtcp2-crypto-ossl-dev libnghttp3-dev)
LAB_PACKAGES=(nsd unbound dnsdist dnsmasq-base ldnsutils bind9-dnsutils iproute2 nftables
    python3-dnspython python3-h2 python3-cryptography python3-yaml haproxy redis-server)

# The version of clang, for the fuzzers and for clang-tidy.
CLANG=14
[ "$SYSTEM" != debian:13 ] || CLANG=19

PATH=$PATH:/usr/sbin:/sbin

as_root() {
    if [ "$(id -u)" = 0 ]; then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo env PATH="$PATH" "$@"
    else
        echo "This needs root, and there is no sudo. As root, run: $*" >&2
        exit 1
    fi
}

is_installed() {
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

has_quic() {
    pkg-config --exists libngtcp2_crypto_ossl
}

refuse_old_system() {
    case $SYSTEM in
    debian:[89] | debian:1[01] | raspbian:[89] | raspbian:1[01] | ubuntu:1?.* | ubuntu:2[01].* | ubuntu:22.04)
        echo "This system, ${SYSTEM/:/ }, has libraries that are too old for dnsferry. It needs Debian 12," \
            "Ubuntu 24.04 or later; see \"The oldest systems\" in docs/install.md." >&2
        exit 1
        ;;
    esac
}

need_packages() {
    local missing=() package
    [[ " $* " != *" libnghttp2-dev "* ]] || refuse_old_system
    for package in "$@"; do
        is_installed "$package" || missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        as_root "${root:?}/deploy/install-quietly" "${missing[@]}"
    fi
}

# build_in FOLDER [CMAKE OPTION...]
build_in() {
    local folder=$1
    shift
    cmake -S "$root" -B "$folder" -G Ninja --log-level=WARNING "$@" >/dev/null
    cmake --build "$folder" -- --quiet
}
