# These hold the build to what each release has recorded. python3-libnbd is for Debian's own Python.
find_program(RAIDX_SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(topic interface pools protocol)
  add_test(NAME release_${topic} COMMAND ${RAIDX_SYSTEM_PYTHON} -B -m unittest -v test_${topic}
           WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(release_${topic} PROPERTIES TIMEOUT 600 LABELS release
                       ENVIRONMENT RAIDX_BUILD_DIR=${PROJECT_BINARY_DIR})
endforeach()
target_compile_definitions(remote_test PRIVATE RAIDX_RELEASES_DIR="${CMAKE_CURRENT_SOURCE_DIR}")
