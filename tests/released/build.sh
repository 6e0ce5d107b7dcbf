# shellcheck shell=bash disable=SC2034
# Builds a commit beside the work tree. Scripts set $root, and read deploy/packages.sh, first.

# build_commit COMMIT: sets $name to its short hash, and $built to the folder with its programs.
# Its sources are in $built/source.
build_commit() {
    local hash
    if ! hash=$(git -C "${root:?}" rev-parse --quiet --verify "$1^{commit}"); then
        echo "\"$1\" is no commit of this repository; a shallow clone needs git fetch --unshallow" >&2
        exit 2
    fi
    need_packages libhttp-parser-dev # The first release cannot use llhttp.
    name=${hash:0:7}
    built=$root/build-commits/$hash
    mkdir -p "$built/source"
    git -C "$root" archive "$hash" | tar -x -C "$built/source"
    root=$built/source build_in "$built" -DCMAKE_BUILD_TYPE=Debug
}
