# Sets Python3_EXECUTABLE to a Python with GNU Radio 3.10, and checks that it has all else we need.

set(helper "${CMAKE_CURRENT_LIST_DIR}/inspect_python.py")

function(run_python result)
    execute_process(COMMAND "${Python3_EXECUTABLE}" "${helper}" ${ARGN} RESULT_VARIABLE status
                    OUTPUT_VARIABLE output ERROR_VARIABLE error OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(NOT status EQUAL 0)
        message(FATAL_ERROR "${error}")
    endif()
    set(${result} "${output}" PARENT_SCOPE)
endfunction()

if(Python3_EXECUTABLE)
    set(candidates "${Python3_EXECUTABLE}")
elseif(PYTHON_EXECUTABLE)
    # The name that GNU Radio's own build uses.
    set(candidates "${PYTHON_EXECUTABLE}")
else()
    # The python3 first on PATH is often not the one that GNU Radio was built for.
    string(REPLACE ":" "/python3;" candidates "$ENV{PATH}:/usr/bin/python3")
endif()

set(Python3_EXECUTABLE "")
foreach(candidate IN LISTS candidates)
    execute_process(COMMAND "${candidate}" "${helper}" gnuradio RESULT_VARIABLE status
                    OUTPUT_VARIABLE found ERROR_QUIET OUTPUT_STRIP_TRAILING_WHITESPACE)
    if(status EQUAL 0)
        set(Python3_EXECUTABLE "${found}")
        break()
    endif()
endforeach()
if(NOT Python3_EXECUTABLE)
    message(FATAL_ERROR "Found no Python 3.11 or later that imports GNU Radio 3.10. Install GNU "
        "Radio (sudo apt install gnuradio), or name its Python with -DPython3_EXECUTABLE=PATH.")
endif()
message(STATUS "Python with GNU Radio: ${Python3_EXECUTABLE}")

run_python(found dependencies "${PROJECT_SOURCE_DIR}/pyproject.toml")
message(STATUS "Python dependencies: ${found}")
