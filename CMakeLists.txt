cmake_minimum_required(VERSION 3.18)
project(dnsferry VERSION 0.2.0 LANGUAGES C)

option(DNSFERRY_NFTSET "Fill nftables sets, if libnftnl and libmnl are found" ON)
option(DNSFERRY_IDN "Accept Unicode domain names in files, if libidn2 is found" ON)
option(DNSFERRY_REGEX "Accept regular expressions in lists, if PCRE2 is found" ON)
option(DNSFERRY_REDIS "Let relays share a cache in Redis or Valkey, if hiredis is found" ON)
set(DNSFERRY_QUIC ON CACHE STRING
  "Speak HTTP/3 and DoQ: OFF, ON if ngtcp2 and nghttp3 are found, or REQUIRED")
option(DNSFERRY_LLHTTP "Read HTTP/1.1 with llhttp if it is found, and not with http-parser" ON)
option(DNSFERRY_STRICT "Treat warnings as errors" OFF)
option(DNSFERRY_TESTS "Build the unit tests and the tools of the system tests" OFF)
option(DNSFERRY_BENCH "Build the tools of the benchmarks" OFF)
option(DNSFERRY_FUZZ "Build the fuzzers; needs clang" OFF)
option(DNSFERRY_MANUAL "For docs/generate: compile in the manual's text, and build its printer" OFF)
set(DNSFERRY_SANITIZE "" CACHE STRING "For -fsanitize, such as address,undefined")

include(CheckCCompilerFlag)
include(CheckCSourceCompiles)
include(CheckIPOSupported)
include(CheckPIESupported)
include(GNUInstallDirs)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "The kind of build" FORCE)
endif()
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
check_pie_supported()

# Until the calendar has reached this, it is taken to be unset. SOURCE_DATE_EPOCH overrides it.
string(TIMESTAMP now "%s" UTC)
set(DNSFERRY_BUILD_TIME "${now}" CACHE STRING "The date of this build, in seconds since 1970")
set_source_files_properties(common/base/clock.c PROPERTIES
  COMPILE_DEFINITIONS BUILD_TIME_S=${DNSFERRY_BUILD_TIME})

# Git is asked only in a checkout of our own, since a copy may lie inside another project's.
set(DNSFERRY_COMMIT "" CACHE STRING "The commit to report, for a build from a copy of the source")
set(commit "${DNSFERRY_COMMIT}")
if(NOT commit AND EXISTS "${PROJECT_SOURCE_DIR}/.git")
  execute_process(COMMAND git rev-parse --short HEAD WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    OUTPUT_VARIABLE commit OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  execute_process(COMMAND git rev-parse --absolute-git-dir WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
    OUTPUT_VARIABLE git_folder OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(commit AND EXISTS "${git_folder}/logs/HEAD") # This file grows whenever HEAD moves.
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${git_folder}/logs/HEAD")
  endif()
endif()
set_source_files_properties(common/base/version.c PROPERTIES
  COMPILE_DEFINITIONS BUILD_COMMIT="${commit}")

include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(_GNU_SOURCE _FILE_OFFSET_BITS=64 DNSFERRY_VERSION="${PROJECT_VERSION}"
  SYSCONF_DIR="${CMAKE_INSTALL_FULL_SYSCONFDIR}")
add_compile_options(-std=c17 -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes
  -Wmissing-prototypes -Wvla -Wformat-security -fstack-protector-strong)
add_link_options(-Wl,-z,relro,-z,now,-z,noexecstack,--as-needed)
if(DNSFERRY_STRICT)
  add_compile_options(-Werror)
endif()
# The probe has a large frame, since gcc for MIPS16 takes the first flag until it has one to guard.
set(flag_probe "int main(int n, char **v) { volatile char a[70000]; a[n] = **v; return a[1]; }")
# Without the third, gcc copies names on x86 with an instruction that is slow for so few bytes. The
# rest leave out padding and stubs, which a router's flash has no room for.
foreach(flag IN ITEMS fstack-clash-protection fcf-protection mstringop-strategy=libcall
    malign-data=abi fno-plt fno-align-functions fno-align-jumps fno-align-loops fno-align-labels)
  string(MAKE_C_IDENTIFIER "HAS_${flag}" has_flag)
  set(CMAKE_REQUIRED_FLAGS "-Werror -${flag}")
  check_c_source_compiles("${flag_probe}" ${has_flag})
  unset(CMAKE_REQUIRED_FLAGS)
  if(${has_flag})
    add_compile_options(-${flag})
  endif()
endforeach()
if(DNSFERRY_SANITIZE)
  add_compile_definitions(DNSFERRY_CONTRACTS)
  add_compile_options(-fsanitize=${DNSFERRY_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${DNSFERRY_SANITIZE})
elseif(NOT CMAKE_BUILD_TYPE STREQUAL Debug)
  if(NOT CMAKE_C_FLAGS MATCHES FORTIFY_SOURCE)
    add_compile_options(-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
  endif()
  # Nothing unwinds at run time, and the tables are a tenth of the file. Debuggers get them from -g.
  add_compile_options(-fno-asynchronous-unwind-tables -fno-unwind-tables)
  add_link_options(-fno-asynchronous-unwind-tables -fno-unwind-tables)
  # Packed relocations save 20 kB. A C library that cannot read them would crash at the start, and
  # only glibc tells its version.
  set(CMAKE_REQUIRED_LINK_OPTIONS -Wl,--fatal-warnings,-z,pack-relative-relocs)
  check_c_source_compiles("#include <features.h>
    #if !__GLIBC_PREREQ(2, 36)
    #error
    #endif
    int main(void) { return 0; }" HAS_PACKED_RELOCATIONS)
  unset(CMAKE_REQUIRED_LINK_OPTIONS)
  if(HAS_PACKED_RELOCATIONS)
    add_link_options(-Wl,-z,pack-relative-relocs)
  endif()
  if(NOT DNSFERRY_TESTS AND NOT DEFINED CMAKE_INTERPROCEDURAL_OPTIMIZATION)
    check_ipo_supported(RESULT CMAKE_INTERPROCEDURAL_OPTIMIZATION)
  endif()
endif()
if(DNSFERRY_MANUAL)
  add_compile_definitions(WITH_MANUAL)
endif()
if(DNSFERRY_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
# OpenWrt has the second name.
pkg_search_module(LDNS REQUIRED ldns libldns)

function(refuse_older module oldest)
  execute_process(COMMAND ${PKG_CONFIG_EXECUTABLE} --modversion ${module}
    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(found AND found VERSION_LESS oldest)
    message(FATAL_ERROR "${module} ${found} is too old: dnsferry needs ${oldest} or later, which "
      "Debian has from 12 and Ubuntu from 24.04. See \"The oldest systems\" in docs/install.md.")
  endif()
endfunction()
refuse_older(libnghttp2 1.45)
refuse_older(libssl 3.0.1)
refuse_older(libevent_core 2.1)
refuse_older(${LDNS_MODULE_NAME} 1.7.1)
refuse_older(jansson 2.8)
pkg_check_modules(LIBRARIES REQUIRED IMPORTED_TARGET libevent_core libevent_openssl
  libnghttp2 libssl libcrypto ${LDNS_MODULE_NAME} jansson zlib)
if(DNSFERRY_LLHTTP)
  pkg_check_modules(LLHTTP QUIET IMPORTED_TARGET libllhttp>=9.2)
endif()
if(DNSFERRY_LLHTTP AND LLHTTP_FOUND)
  set(h1_library PkgConfig::LLHTTP)
  set_source_files_properties(common/http/h1_parser.c PROPERTIES COMPILE_DEFINITIONS HAVE_LLHTTP)
else()
  find_library(HTTP_PARSER http_parser)
  if(NOT HTTP_PARSER)
    message(FATAL_ERROR "dnsferry needs llhttp 9.2 or later (libllhttp-dev), or else http-parser "
      "2.9 (libhttp-parser-dev), and neither was found.")
  endif()
  set(h1_library ${HTTP_PARSER})
endif()
message(STATUS "HTTP/1.1 is read with ${h1_library}")

include(common/service/admin/page/embed.cmake)
file(GLOB_RECURSE common_sources CONFIGURE_DEPENDS common/*.c)
if(DNSFERRY_QUIC)
  pkg_check_modules(QUIC QUIET IMPORTED_TARGET libngtcp2_crypto_ossl>=1.15 libngtcp2>=1.15
    libnghttp3>=1.11)
endif()
# Without QUIC, only the files that include those libraries are left out. The compiler drops the
# calls to the others, which are all under "if (HAVE_QUIC && ...)".
if(DNSFERRY_QUIC AND QUIC_FOUND)
  set(quic_libraries PkgConfig::QUIC)
  message(STATUS "Building with QUIC")
elseif(DNSFERRY_QUIC STREQUAL REQUIRED)
  message(FATAL_ERROR "QUIC needs ngtcp2 1.15 with its helper for OpenSSL 3.5, and nghttp3 1.11, or "
    "later ones. See \"HTTP/3 and DoQ\" in docs/install.md.")
else()
  list(FILTER common_sources EXCLUDE REGEX "/(quic/(client|connection|ending|listener|streams)|h3[a-z_]*)\\.c$")
  if(NOT CMAKE_BUILD_TYPE MATCHES Rel) # Unoptimised, a function that nothing calls would stay.
    add_compile_options(-ffunction-sections -fdata-sections)
    add_link_options(-Wl,--gc-sections)
  endif()
  message(STATUS "Building without QUIC; see \"HTTP/3 and DoQ\" in docs/install.md")
endif()
add_library(common STATIC ${common_sources} "${page_source}")
target_link_libraries(common PUBLIC ${quic_libraries} PkgConfig::LIBRARIES ${h1_library}
  Threads::Threads)
target_compile_definitions(common PUBLIC HAVE_QUIC=$<BOOL:${quic_libraries}>)
check_c_source_compiles("_Atomic long long n; int main(void) { return (int)n++; }" HAS_ATOMIC_64)
if(NOT HAS_ATOMIC_64)
  target_link_libraries(common PUBLIC atomic)
endif()
if(DNSFERRY_IDN)
  pkg_check_modules(IDN IMPORTED_TARGET libidn2>=2.0)
endif()
if(DNSFERRY_IDN AND IDN_FOUND)
  target_compile_definitions(common PRIVATE HAVE_LIBIDN2)
  target_link_libraries(common PUBLIC PkgConfig::IDN)
endif()

if(DNSFERRY_NFTSET)
  pkg_check_modules(NFT IMPORTED_TARGET libnftnl>=1.1.2 libmnl>=1.0.4)
endif()
file(GLOB_RECURSE local_sources CONFIGURE_DEPENDS local/*.c)
if(DNSFERRY_NFTSET AND NFT_FOUND)
  list(FILTER local_sources EXCLUDE REGEX "/(main|netfilter_absent)\\.c$")
  set(nft_libraries PkgConfig::NFT)
else()
  list(FILTER local_sources EXCLUDE REGEX "/(main|netfilter)\\.c$")
endif()
if(DNSFERRY_REGEX)
  pkg_check_modules(PCRE2 IMPORTED_TARGET libpcre2-8>=10.32)
endif()
if(DNSFERRY_REGEX AND PCRE2_FOUND)
  list(FILTER local_sources EXCLUDE REGEX "/pcre_absent\\.c$")
  set(regex_library PkgConfig::PCRE2)
else()
  list(FILTER local_sources EXCLUDE REGEX "/pcre\\.c$")
endif()
add_library(local STATIC ${local_sources})
target_link_libraries(local PUBLIC common ${nft_libraries} ${regex_library})
target_compile_definitions(local PRIVATE HAVE_NFTABLES=$<BOOL:${nft_libraries}>)
add_executable(dnsferry local/main.c)
target_link_libraries(dnsferry PRIVATE local)

file(GLOB_RECURSE relay_sources CONFIGURE_DEPENDS relay/*.c)
if(DNSFERRY_REDIS)
  pkg_check_modules(HIREDIS IMPORTED_TARGET hiredis>=0.14)
endif()
if(DNSFERRY_REDIS AND HIREDIS_FOUND)
  list(FILTER relay_sources EXCLUDE REGEX "/(main|resp_absent)\\.c$")
  set(redis_libraries PkgConfig::HIREDIS)
else()
  list(FILTER relay_sources EXCLUDE REGEX "/(main|resp)\\.c$")
endif()
add_library(relay STATIC ${relay_sources})
target_link_libraries(relay PUBLIC common ${redis_libraries})
target_compile_definitions(relay PRIVATE HAVE_HIREDIS=$<BOOL:${redis_libraries}>)
add_executable(dnsferry-relay relay/main.c)
target_link_libraries(dnsferry-relay PRIVATE relay)

# A router's flash is small. What a cache hit does not run through is compiled for size.
if(NOT CMAKE_BUILD_TYPE STREQUAL Debug)
  set(cold_sources ${common_sources} ${local_sources} local/main.c)
  foreach(hot IN ITEMS common/base/address common/base/clock common/base/containers/hash
      common/cache/cache common/cache/shard/ common/cache/store common/dns/answer common/dns/edns
      common/dns/key common/dns/name common/dns/query common/dns/re common/dns/answers/builder
      common/dns/answers/meta common/dns/answers/ttl local/lists/name_ local/lists/zone_lists
      local/lists/pattern_index local/names/name_table local/prefetch/companions/host_log
      common/batch/frame common/batch/request common/batch/response common/dns/answers/digest
      local/lists/judge local/lists/expressions/expression_set local/rules/rules local/serve/homeward
      local/names/special_zones local/rules/at_home local/serve/admission local/serve/listeners/udp
      local/serve/objection local/serve/pipeline local/serve/recent local/serve/replies)
    set(before ${cold_sources})
    list(FILTER cold_sources EXCLUDE REGEX "/${hot}[a-z_]*\\.c$")
    if(cold_sources STREQUAL before)
      message(FATAL_ERROR "${hot} is listed as hot, but no source has that name")
    endif()
  endforeach()
  check_c_compiler_flag(-Oz HAS_OZ)
  set_source_files_properties(${cold_sources} PROPERTIES COMPILE_OPTIONS $<IF:$<BOOL:${HAS_OZ}>,-Oz,-Os>)
  # gcc still inlines what is tiny, called once or declared inline. clang would inline far less.
  foreach(library IN ITEMS common local)
    target_compile_options(${library} PRIVATE $<$<C_COMPILER_ID:GNU>:-fno-inline-functions>)
  endforeach()
endif()

if(DNSFERRY_MANUAL)
  add_executable(print_options docs/print_options.c)
  target_link_libraries(print_options PRIVATE local relay)
endif()

foreach(program IN ITEMS dnsferry dnsferry-relay)
  install(TARGETS ${program} DESTINATION ${CMAKE_INSTALL_SBINDIR} COMPONENT ${program})
  install(FILES docs/man/${program}.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8 COMPONENT ${program})
endforeach()
# Where init makes its folder.
install(DIRECTORY DESTINATION ${CMAKE_INSTALL_FULL_SYSCONFDIR} COMPONENT dnsferry)
install(DIRECTORY DESTINATION ${CMAKE_INSTALL_FULL_SYSCONFDIR} COMPONENT dnsferry-relay)
# The OpenWrt package and the image build from a copy without it.
include(deploy/systemd/install.cmake OPTIONAL)
if(EXISTS "${PROJECT_SOURCE_DIR}/deploy/dnsferry-import")
  install(PROGRAMS deploy/dnsferry-import DESTINATION ${CMAKE_INSTALL_BINDIR} COMPONENT dnsferry)
endif()

if(DNSFERRY_TESTS OR DNSFERRY_BENCH OR DNSFERRY_FUZZ)
  enable_testing()
  add_subdirectory(tests)
endif()
