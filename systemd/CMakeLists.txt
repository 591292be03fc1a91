# Not under CMAKE_INSTALL_LIBDIR: systemd and udev look in lib/ on every architecture.
set(RAIDX_UNIT_DIR lib/systemd/system CACHE STRING "Where systemd's units go, from the prefix")
set(RAIDX_UDEV_DIR lib/udev/rules.d CACHE STRING "Where udev's rules go, from the prefix")

# The services name the programs by their paths, and `cmake --install --prefix` may yet move those.
# Each gets a copy of hardening.conf, so that an installed unit is whole in one file.
foreach(name raidx raidx-attach raidx-chunkd raidx-scrub)
  set(unit "${CMAKE_CURRENT_BINARY_DIR}/${name}@.service")
  install(CODE "
    set(bindir [[${CMAKE_INSTALL_BINDIR}]])
    cmake_path(ABSOLUTE_PATH CMAKE_INSTALL_PREFIX OUTPUT_VARIABLE prefix)
    if(NOT CMAKE_INSTALL_PREFIX)
      set(prefix /)
    endif()
    cmake_path(ABSOLUTE_PATH bindir BASE_DIRECTORY \"\${prefix}\" NORMALIZE)
    string(REPLACE % %% bindir \"\${bindir}\")
    file(READ [[${CMAKE_CURRENT_SOURCE_DIR}/hardening.conf]] hardening)
    string(STRIP \"\${hardening}\" hardening)
    configure_file([[${CMAKE_CURRENT_SOURCE_DIR}/${name}@.service.in]] [[${unit}]] @ONLY)")
  install(FILES "${unit}" DESTINATION ${RAIDX_UNIT_DIR})
endforeach()
install(FILES raidx-scrub@.timer raidx-disks.target raidx-pools.target DESTINATION ${RAIDX_UNIT_DIR})
install(FILES 60-raidx.rules DESTINATION ${RAIDX_UDEV_DIR})
