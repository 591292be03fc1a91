add_executable(modeldisk modeldisk.cc)

# The end-to-end tests use the emulated disks too, and the device tests' loop devices.
target_sources(e2e_test PRIVATE ../device/loop_device.cc)
target_compile_definitions(e2e_test PRIVATE RAIDX_MODELDISK="$<TARGET_FILE:modeldisk>")
add_dependencies(e2e_test modeldisk)
