# Installs each program's unit, its user and its sample config. The units name the paths of the
# Debian packages, which are replaced by those of this build.

foreach(program IN ITEMS dnsferry dnsferry-relay)
  set(source "${CMAKE_CURRENT_LIST_DIR}/${program}.service")
  set(made "${PROJECT_BINARY_DIR}/systemd/${program}")
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${source}")
  file(READ "${source}" unit)
  string(REPLACE "/etc/${program}/" "${CMAKE_INSTALL_FULL_SYSCONFDIR}/${program}/" unit "${unit}")
  string(REPLACE "=/usr/sbin/" "=${CMAKE_INSTALL_FULL_SBINDIR}/" unit "${unit}")
  file(CONFIGURE OUTPUT "${made}.service" CONTENT "@unit@" @ONLY)
  file(CONFIGURE OUTPUT "${made}.conf" CONTENT "u @program@ - \"@program@\"\n" @ONLY)
  install(FILES "${made}.service" DESTINATION lib/systemd/system COMPONENT ${program})
  install(FILES "${made}.conf" DESTINATION lib/sysusers.d COMPONENT ${program})

  # systemd would add the user at the next boot, but init needs it now. A staged install, or one
  # under a prefix that systemd does not read, leaves the machine's users alone.
  install(CODE "
    find_program(sysusers systemd-sysusers)
    if(sysusers AND \"\$ENV{DESTDIR}\" STREQUAL \"\" AND CMAKE_INSTALL_PREFIX MATCHES \"^/usr(/local)?/?$\")
      execute_process(COMMAND \${sysusers} ${program}.conf)
    endif()" COMPONENT ${program})
endforeach()

install(FILES deploy/dnsferry.conf
  DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/dnsferry/examples COMPONENT dnsferry)
install(FILES deploy/relay.conf
  DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/dnsferry-relay/examples COMPONENT dnsferry-relay)
