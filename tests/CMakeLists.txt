find_package(GTest REQUIRED)
include(GoogleTest)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cc)
add_library(raidx_test_support STATIC ${support_sources})
target_include_directories(raidx_test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(raidx_test_support PUBLIC raidx_io GTest::gmock)

# Each folder of tests is one program. The arguments are what it links. Optimising a test takes
# longer than running it.
function(raidx_tests folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_executable(${folder}_test ${sources})
  target_link_libraries(${folder}_test PRIVATE raidx_test_support ${ARGN} GTest::gtest_main)
  target_compile_options(${folder}_test PRIVATE -O0)
  gtest_discover_tests(${folder}_test DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES TIMEOUT 600 LABELS ${folder})
endfunction()

foreach(room base io codes layout plan device remote member catalog journal control)
  raidx_tests(${room} raidx_${room})
endforeach()
raidx_tests(nbd raidx_nbd PkgConfig::libnbd)

raidx_tests(e2e raidx_control)
if(TARGET e2e_test)
  target_compile_definitions(e2e_test PRIVATE RAIDX_BIN_DIR="${PROJECT_BINARY_DIR}/bin"
                                              RAIDX_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
  add_dependencies(e2e_test raidxd raidxctl raidx-chunkd)
endif()
raidx_tests(cluster raidx_control)
target_sources(cluster_test PRIVATE e2e/child.cc)
target_compile_definitions(cluster_test PRIVATE RAIDX_BIN_DIR="${PROJECT_BINARY_DIR}/bin"
                                                RAIDX_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
add_dependencies(cluster_test raidxd raidxctl raidx-chunkd)
add_subdirectory(bench)
add_subdirectory(fuzz)
add_subdirectory(release)
add_subdirectory(soak)
add_subdirectory(surface)

add_library(raidx_sim STATIC sim/checked_volume.cc sim/faults.cc sim/machine.cc sim/model.cc
                             sim/keeper.cc sim/simulation.cc sim/workload.cc
                             sim/workload_layers.cc sim/cluster.cc
                             sim/cluster_simulation.cc)
target_link_libraries(raidx_sim PUBLIC raidx_upkeep raidx_remote raidx_test_support)
add_executable(raidx-sim sim/main.cc)
target_link_libraries(raidx-sim PRIVATE raidx_sim)
add_library(raidx_scenario STATIC sim/scenario.cc)
target_link_libraries(raidx_scenario PUBLIC raidx_sim)
raidx_tests(pool raidx_scenario)
raidx_tests(upkeep raidx_scenario)

# These compute much, and the linker takes inline functions from the test's own object.
foreach(folder codes pool upkeep)
  target_compile_options(${folder}_test PRIVATE -Og)
endforeach()
if(RAIDX_SANITIZE)
  foreach(target raidx_control raidx_election raidx_plan raidxctl raidx-replay replay_test)
    target_compile_options(${target} PRIVATE -O0)
  endforeach()
endif()
