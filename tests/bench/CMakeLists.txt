add_executable(modeldisk modeldisk.cc)

# Nothing would run these under a sanitizer.
if(NOT RAIDX_SANITIZE)
  add_executable(code-speed code_speed.cc)
  target_link_libraries(code-speed PRIVATE raidx_plan)
  file(GLOB scale_sources CONFIGURE_DEPENDS scale/*.cc)
  add_executable(pool-scale ${scale_sources})
  target_link_libraries(pool-scale PRIVATE raidx_control)
  add_executable(bare-zmq bare_zmq.cc)
  target_link_libraries(bare-zmq PRIVATE PkgConfig::libzmq)
endif()

# The end-to-end tests use the emulated disks too, and the device tests' loop devices.
target_sources(e2e_test PRIVATE ../device/loop_device.cc)
target_compile_definitions(e2e_test PRIVATE RAIDX_MODELDISK="$<TARGET_FILE:modeldisk>")
add_dependencies(e2e_test modeldisk)

file(GLOB replay_sources CONFIGURE_DEPENDS replay/*.cc)
add_executable(raidx-replay ${replay_sources})
target_compile_definitions(raidx-replay PRIVATE RAIDX_VERSION="${PROJECT_VERSION}")
target_link_libraries(raidx-replay PRIVATE raidx_control PkgConfig::libnbd PkgConfig::liburing)

add_executable(replay_test replay_test.cc ../e2e/child.cc)
target_compile_definitions(replay_test PRIVATE RAIDX_REPLAY="$<TARGET_FILE:raidx-replay>"
                                               RAIDX_MODELDISK="$<TARGET_FILE:modeldisk>")
target_link_libraries(replay_test PRIVATE raidx_test_support GTest::gtest_main)
add_dependencies(replay_test raidx-replay modeldisk)
gtest_discover_tests(replay_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                     PROPERTIES TIMEOUT 600 LABELS bench)
