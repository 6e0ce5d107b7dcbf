# shellcheck shell=bash
# A small Debian 13 from the mirror that apt uses, for the scripts that test on one.
# They source packages.sh first.

# become_root "$@": starts the script again as root, if it is not.
become_root() {
    [ "$(id -u)" != 0 ] || return 0
    as_root env DEBIAN_MIRROR="${DEBIAN_MIRROR:-}" DNSFERRY_BUILD="${DNSFERRY_BUILD:-}" "$0" "$@"
    exit
}

debian_mirror() {
    # shellcheck disable=SC2016  # apt expands it.
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1
}

# bootstrap_debian_13 FOLDER: makes the system there, unless an earlier call has.
bootstrap_debian_13() {
    local folder=$1 mirror
    [ ! -d "$folder" ] || return 0
    need_packages mmdebstrap debian-archive-keyring
    mirror=${DEBIAN_MIRROR:-$(debian_mirror)}
    if [ -z "$mirror" ]; then
        echo "apt knows no Debian mirror. Run apt-get update, or name one in DEBIAN_MIRROR." >&2
        exit 1
    fi
    echo "Making a Debian 13 in $folder"
    rm -rf --one-file-system "$folder.partial"
    mkdir -p "$folder.partial"
    # Its mounts end with their namespace, also if it is killed.
    unshare --mount mmdebstrap --quiet --mode=root --variant=apt \
        --aptopt='Acquire::Languages "none"' --dpkgopt=force-unsafe-io \
        trixie "$folder.partial" "$mirror"
    mv "$folder.partial" "$folder"
}
