# Installs gr-majorcom as a GNU Radio out-of-tree module. Nothing is compiled. See docs/install.md.
cmake_minimum_required(VERSION 3.16)

file(STRINGS python/majorcom/_version.py version_line REGEX "^__version__")
string(REGEX MATCH "[0-9]+(\\.[0-9]+)+" version "${version_line}")
project(gr-majorcom VERSION ${version} LANGUAGES NONE)

include(cmake/find_python.cmake)

# Where the packages go, relative to the prefix.
if(NOT GR_PYTHON_DIR)
    run_python(GR_PYTHON_DIR site-folder "${CMAKE_INSTALL_PREFIX}")
endif()
get_filename_component(python_dir "${GR_PYTHON_DIR}" ABSOLUTE BASE_DIR "${CMAKE_INSTALL_PREFIX}")
file(RELATIVE_PATH python_dir "${CMAKE_INSTALL_PREFIX}" "${python_dir}")
message(STATUS "Python packages go to ${CMAKE_INSTALL_PREFIX}/${python_dir}")

set(grc_dir share/gnuradio/grc/blocks)
set(flowgraphs_dir share/gnuradio/examples/majorcom)

install(DIRECTORY python/majorcom gr-majorcom/gnuradio DESTINATION "${python_dir}"
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${grc_dir} FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY flowgraphs/ DESTINATION ${flowgraphs_dir} FILES_MATCHING PATTERN "*.grc")
install(FILES MANIFEST.yml DESTINATION share/gnuradio/manifests/majorcom
        RENAME MANIFEST-${PROJECT_VERSION}.yml)

# The package finds its GRC files through links, where a wheel has the files themselves.
foreach(name grc flowgraphs)
    file(RELATIVE_PATH target "${CMAKE_INSTALL_PREFIX}/${python_dir}/majorcom/share"
         "${CMAKE_INSTALL_PREFIX}/${${name}_dir}")
    file(MAKE_DIRECTORY "${PROJECT_BINARY_DIR}/links")
    file(CREATE_LINK "${target}" "${PROJECT_BINARY_DIR}/links/${name}" SYMBOLIC)
endforeach()
install(DIRECTORY "${PROJECT_BINARY_DIR}/links/" DESTINATION "${python_dir}/majorcom/share")

configure_file(cmake/majorcom.in majorcom @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/majorcom" DESTINATION bin)

configure_file(cmake/uninstall.cmake.in uninstall.cmake @ONLY)
add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${PROJECT_BINARY_DIR}/uninstall.cmake")

# These try the sources with the Python that was found. scripts/test runs the whole test suite.
enable_testing()
set(command "${Python3_EXECUTABLE}" -P -m majorcom)
add_test(NAME doctor COMMAND ${command} doctor)
add_test(NAME demo COMMAND ${command} demo)
add_test(NAME grcc COMMAND ${command} grc loopback --compile --dir examples)
add_test(NAME loopback COMMAND "${Python3_EXECUTABLE}" examples/loopback.py)
set_tests_properties(grcc PROPERTIES FIXTURES_SETUP compiled)
set_tests_properties(loopback PROPERTIES FIXTURES_REQUIRED compiled
                     PASS_REGULAR_EXPRESSION "wrote received.bin")
set_tests_properties(doctor demo grcc loopback PROPERTIES ENVIRONMENT
    "PYTHONPATH=${PROJECT_SOURCE_DIR}/python:${PROJECT_SOURCE_DIR}/gr-majorcom:$ENV{PYTHONPATH}")
