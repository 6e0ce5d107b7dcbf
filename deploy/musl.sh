# shellcheck shell=bash disable=SC2154,SC2034
# For deploy/cross: builds musl and the libraries from Debian's source packages, as static libraries.
# The caller sets $root, and for the target $folder, $triplet, $cpu_flags, $link_flag and $openssl_target.

sources=${root:?}/build-sources
JOBS=${JOBS:-$(nproc)}

# apt, with the machine's Debian mirrors as sources of source packages, and with lists of its own.
# QUIC needs newer sources than Debian 12 has, so for those packages it reads Debian 13's.
source_apt() {
    local state=$sources/apt releases=''
    if [[ ${*: -1} =~ ^(openssl|ngtcp2|nghttp3) ]]; then
        state=$sources/apt-13 releases='s/ bookworm/ trixie/; / trixie /{p;s// trixie-backports /}'
    fi
    local apt=(apt-get -qq -o Dir::Etc::SourceList="$state/sources.list" -o Dir::Etc::SourceParts=-
        -o Dir::State::Lists="$state/lists" -o Dir::Cache="$state" -o APT::Sandbox::User="$(id -un)")
    if [ ! -e "$state/updated" ]; then
        mkdir -p "$state"/{lists,archives}/partial
        # shellcheck disable=SC2016
        apt-get indextargets --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' \
            'Created-By: Packages' 'Origin: Debian' | sed "$releases" | sort -u >"$state/sources.list"
        if [ ! -s "$state/sources.list" ]; then
            echo "apt knows no Debian mirror. This needs Debian, after apt-get update." >&2
            exit 1
        fi
        "${apt[@]}" update
        touch "$state/updated"
    fi
    "${apt[@]}" "$@"
}

# fetch_source PACKAGE: unpacks it into $sources/PACKAGE, with Debian's patches.
# An older version lacks security fixes, so it is taken only when SOURCE_VERSIONS names it.
fetch_source() {
    local wanted=$1 choice
    for choice in ${SOURCE_VERSIONS:-}; do
        [[ $choice != "$1"[/=]* ]] || wanted=$choice
    done
    if ! source_apt source --download-only "$wanted"; then
        echo "Cannot fetch the source of $wanted. Remove $sources/apt* if its lists are old," \
            "or name another version: SOURCE_VERSIONS='$1/SUITE' or '$1=VERSION'." >&2
        exit 1
    fi
    dpkg-source --no-copy -x ./*.dsc tree
}

# Only gcc's floating-point routines, in the version of the cross compiler.
fetch_soft_float() {
    apt-get -qq -o APT::Sandbox::User="$(id -un)" download "gcc-$("$triplet-gcc" -dumpversion)-source"
    mkdir tree
    dpkg-deb --fsys-tarfile ./*.deb | tar -xO --wildcards '*/gcc-*/gcc-*.tar.xz' |
        tar -xJ -C tree --strip-components=1 --wildcards --no-wildcards-match-slash \
            '*/libgcc/soft-fp' '*/libgcc/config/mips' '*/include/longlong.h'
}

# Runs in the empty folder that it leaves the source in, as "tree".
fetch() {
    if [ "$1" = soft-float ]; then fetch_soft_float; else fetch_source "$1"; fi
}

# in_scratch FOLDER COMMAND...: runs it in that folder, emptied, and shows its output only if it fails.
in_scratch() {
    rm -rf "$1"
    mkdir -p "$1"
    # In the background, because in a condition the shell would not stop at the first failure.
    (cd "$1" && "${@:2}") >"$1.log" 2>&1 &
    if ! wait $!; then
        tail -n 20 "$1.log" >&2
        echo "That failed. The rest is in $1.log" >&2
        exit 1
    fi
}

# library NAME: builds it into $prefix with build_NAME, unless an earlier run has.
library() {
    local source=$sources/$1 scratch=$folder/libraries/$1
    [ ! -e "$scratch.done" ] || return 0
    mkdir -p "$sources"
    {
        flock 9 # Runs for different targets share the sources.
        if [ ! -e "$source" ]; then
            echo "Fetching $1"
            in_scratch "$source.fetching" fetch "$1"
            mv "$source.fetching/tree" "$source"
            rm -r "$source.fetching"
        fi
    } 9>"$sources/lock"
    echo "Building $1"
    in_scratch "$scratch" "build_${1//-/_}"
    rm -r "$scratch"
    touch "$scratch.done"
}

# Writes $compiler: Debian's gcc, which sees the headers and libraries in $prefix in place of glibc's.
# The group lets static libraries come in any order. OpenSSL needs libatomic on MIPS.
# $link_flag comes last, because CMake's -pie cancels a -static-pie before it.
write_compiler() {
    local kernel=/usr/$triplet/include
    local asm=$kernel/asm
    if [ "$triplet" = "$(gcc -print-multiarch)" ]; then
        kernel=/usr/include asm=/usr/include/$triplet/asm
    fi
    mkdir -p "$prefix"/{bin,include,lib}
    ln -sf "$kernel/linux" "$kernel/asm-generic" "$asm" "$prefix/include"
    cat >"$compiler.new" <<END
#!/bin/sh
exec $triplet-gcc $cpu_flags -Os -pipe -ffunction-sections -fdata-sections -nostdinc \\
    -isystem '$prefix/include' -isystem '$("$triplet-gcc" -print-file-name=include)' \\
    -B '$prefix/lib' -L '$prefix/lib' -Wl,--gc-sections \\
    -Wl,--start-group "\$@" -latomic -Wl,--end-group $link_flag
END
    chmod +x "$compiler.new"
    mv "$compiler.new" "$compiler"
}

build_musl() {
    "$source/configure" --target="$triplet" --prefix="$prefix" --disable-shared --disable-wrapper \
        CC="$triplet-gcc" CFLAGS="$cpu_flags -Os -fPIE"
    make -j "$JOBS" install
}

# Debian's libgcc for MIPS uses the FPU, which routers lack. Its floating-point routines are replaced
# with gcc's portable ones, and the rest only lose the mark that says they need an FPU.
build_soft_float() {
    local name routines=$source/libgcc/soft-fp
    for name in libgcc.a libatomic.a crtbeginT.o crtend.o; do
        "$triplet-objcopy" -R .gnu.attributes -R .MIPS.abiflags \
            "$("$triplet-gcc" -print-file-name=$name)" "$prefix/lib/$name"
    done
    "$triplet-ar" t "$prefix/lib/libgcc.a" | grep -E '[sd]f|[sd]c3' |
        xargs "$triplet-ar" d "$prefix/lib/libgcc.a"
    "$compiler" -c -w -I "$source/libgcc/config/mips" -I "$source/include" \
        "$routines"/{add,sub,mul,div}[sd]f3.c "$routines"/{neg,eq,ge,le,unord}[sd]f2.c \
        "$routines"/fix{,uns}[sd]f[sd]i.c "$routines"/float{,un}[sd]i[sd]f.c \
        "$routines"/{extendsfdf2,truncdfsf2}.c
    "$triplet-ar" rs "$prefix/lib/libgcc.a" ./*.o
}

# What TLS 1.2 and 1.3 with AEAD ciphers and DNSSEC need. It reads no openssl.cnf, which may name
# modules that a static program cannot load.
build_openssl() {
    # shellcheck disable=SC2086
    CC=$compiler AR=$triplet-ar RANLIB=$triplet-ranlib "$source/Configure" "$openssl_target" \
        --prefix="$prefix" --libdir=lib --openssldir=/etc/ssl $cpu_flags $library_flags \
        -DOPENSSL_TLS_SECURITY_LEVEL=2 no-makedepend \
        no-{shared,module,dso,engine,legacy,tests,autoload-config,async,ui-console,comp,secure-memory} \
        no-{ssl3,tls1,tls1_1,dtls,nextprotoneg,psk,srp,srtp,cmp,cms,ct,ocsp,ts,rfc3779,dh,dsa,ec2m} \
        no-{aria,bf,blake2,camellia,cast,cmac,des,gost,idea,md4,mdc2,ocb,rc2,rc4,rmd160,scrypt} \
        no-{seed,siphash,siv,sm2,sm3,sm4,whirlpool,argon2,slh-dsa,apps,docs,http}
    make -j "$JOBS" build_libs
    make install_dev
}

# with_cmake [OPTION...]
with_cmake() {
    cmake -S "$source" -B . -G Ninja "${cmake_options[@]}" -DCMAKE_INSTALL_PREFIX="$prefix" \
        -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_C_FLAGS="$library_flags" "$@"
    ninja -j "$JOBS" install
}

# with_configure [OPTION...]
with_configure() {
    "$source/configure" --host="$triplet" --build="$(gcc -dumpmachine | sed 's/-/-build-/')" \
        --prefix="$prefix" --disable-shared CC="$compiler" CFLAGS="$library_flags" "$@"
}

build_libevent() {
    with_configure --disable-{samples,libevent-regress,debug-mode,dependency-tracking}
    # Debian's patches make the generated files look old, though only shared libraries are affected.
    make -j "$JOBS" install lib_LTLIBRARIES='libevent_core.la libevent_openssl.la' \
        ACLOCAL=: AUTOCONF=: AUTOHEADER=: AUTOMAKE=:
    sed -i 's/^Requires: libevent$/&_core/' "$prefix/lib/pkgconfig/libevent_openssl.pc"
}

build_nghttp2() {
    with_cmake -DENABLE_LIB_ONLY=ON -DENABLE_SHARED_LIB=OFF -DENABLE_STATIC_LIB=ON -DENABLE_DOC=OFF \
        -DCMAKE_CXX_COMPILER="$compiler" -DCMAKE_CXX_COMPILER_FORCED=ON
}

build_ngtcp2() {
    with_configure --enable-lib-only --with-openssl --disable-dependency-tracking
    make -j "$JOBS" install
}

build_nghttp3() {
    with_configure --enable-lib-only --disable-dependency-tracking
    make -j "$JOBS" install
}

build_ldns() {
    with_configure --with-ssl="$prefix" --disable-{dane,gost,dsa,ldns-config} \
        ac_cv_func_{malloc,realloc}_0_nonnull=yes
    mkdir -p compat # Its Makefile does not wait for this folder.
    make -j "$JOBS" install-h install-lib install-pc
}

build_jansson() {
    with_cmake -DJANSSON_BUILD_DOCS=OFF -DJANSSON_EXAMPLES=OFF -DJANSSON_WITHOUT_TESTS=ON
}

build_pcre2() {
    with_cmake -DPCRE2_BUILD_{PCRE2GREP,TESTS}=OFF -DPCRE2_SUPPORT_UNICODE=OFF -DPCRE2_STATIC_PIC=ON
}

build_zlib() {
    CHOST=$triplet CC=$compiler CFLAGS=$library_flags "$source/configure" --static --prefix="$prefix"
    make -j "$JOBS" install
}

build_http_parser() {
    # shellcheck disable=SC2086
    "$compiler" $library_flags -DHTTP_PARSER_STRICT=0 -c "$source/http_parser.c"
    "$triplet-ar" rcs "$prefix/lib/libhttp_parser.a" http_parser.o
    cp "$source/http_parser.h" "$prefix/include"
}

# Sets $cmake_options, and pkg-config's variables, to build against the result.
build_libraries() {
    local name prefix=$folder/prefix library_flags='-Os -fstack-protector-strong'
    local compiler=$prefix/bin/cc
    cmake_options=(-DCMAKE_SYSTEM_NAME=Linux -DCMAKE_C_COMPILER="$compiler"
        -DCMAKE_BUILD_TYPE=MinSizeRel -DCMAKE_FIND_ROOT_PATH="$prefix" -DCMAKE_PREFIX_PATH="$prefix"
        -DCMAKE_FIND_ROOT_PATH_MODE_{LIBRARY,INCLUDE,PACKAGE}'=ONLY' -DCMAKE_FIND_ROOT_PATH_MODE_PROGRAM=NEVER
        -DCMAKE_AR="$(command -v "$triplet-gcc-ar")" -DCMAKE_RANLIB="$(command -v "$triplet-gcc-ranlib")")
    export PKG_CONFIG_LIBDIR=$prefix/lib/pkgconfig PKG_CONFIG_PATH=
    write_compiler
    library musl
    [[ $cpu_flags != *-msoft-float* ]] || library soft-float
    for name in openssl libevent nghttp2 ngtcp2 nghttp3 ldns jansson pcre2 zlib http-parser; do
        library "$name"
    done
}
