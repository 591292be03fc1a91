file(GLOB sources CONFIGURE_DEPENDS raidxctl/*.cc)
add_executable(raidxctl ${sources})
target_compile_definitions(raidxctl PRIVATE RAIDX_VERSION="${PROJECT_VERSION}")
target_link_libraries(raidxctl PRIVATE raidx_control)
