# Debian's own Python, since another would not find python3-libnbd.
add_test(NAME soak_verdicts COMMAND /usr/bin/python3 -B -m unittest -v test_model test_growth
         WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_test(NAME soak_briefly COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/run
                                   --minutes 0.05 --seed 1 --build ${PROJECT_BINARY_DIR})
set_tests_properties(soak_verdicts soak_briefly PROPERTIES TIMEOUT 600 LABELS soak)
