# Makes ${page_source}: the files of the status page, gzipped, as the table of page_files.h.
set(page_source "${PROJECT_BINARY_DIR}/status_page.c")
set(page_rows "")

function(embed_page_file path name type)
  set(file "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/${name}")
  set(packed "${PROJECT_BINARY_DIR}/${name}.gz")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  file(ARCHIVE_CREATE OUTPUT "${packed}" PATHS "${file}" FORMAT raw COMPRESSION GZip)
  file(SIZE "${file}" size)
  file(SIZE "${packed}" packed_size)
  # The header's date is zeroed, so that builds are reproducible.
  file(READ "${packed}" head HEX LIMIT 4)
  file(READ "${packed}" rest HEX OFFSET 8)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${head}00000000${rest}")
  string(APPEND page_rows "{\"${path}\", \"${type}; charset=utf-8\", ${size}, "
    "{(const uint8_t *)\"${escaped}\", ${packed_size}}},\n")
  set(page_rows "${page_rows}" PARENT_SCOPE)
endfunction()

embed_page_file(/ status.html text/html)
embed_page_file(/status.css status.css text/css)
file(GLOB scripts RELATIVE "${CMAKE_CURRENT_LIST_DIR}" CONFIGURE_DEPENDS "${CMAKE_CURRENT_LIST_DIR}/*.js")
foreach(script IN LISTS scripts)
  embed_page_file(/${script} ${script} text/javascript)
endforeach()
file(CONFIGURE OUTPUT "${page_source}" @ONLY CONTENT
  "#include \"common/service/admin/page_files.h\"
const struct page_file page_files[] = {\n@page_rows@{0}};\n")
