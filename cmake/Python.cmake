# Finds the Python that can import GNU Radio, which is often not the first on PATH.
if(NOT Python_EXECUTABLE)
  execute_process(
    COMMAND sh ${CMAKE_CURRENT_LIST_DIR}/find-python.sh ${PYTHON_EXECUTABLE}
    OUTPUT_VARIABLE found_python OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(NOT found_python)
    message(FATAL_ERROR "No Python here imports GNU Radio. Install GNU Radio 3.10, "
                        "or name its Python with -DPython_EXECUTABLE=PATH.")
  endif()
  set(Python_EXECUTABLE ${found_python} CACHE FILEPATH "The Python that imports GNU Radio")
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 REQUIRED)

# Older pybind11 compiles, and then misreads NumPy 2's arrays. -E sees past pip's build isolation.
execute_process(
  COMMAND ${Python_EXECUTABLE} -E -c "import numpy; print(numpy.__version__)"
  OUTPUT_VARIABLE numpy_version OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(numpy_version VERSION_GREATER_EQUAL 2 AND pybind11_VERSION VERSION_LESS 2.12)
  message(FATAL_ERROR "NumPy ${numpy_version} needs pybind11 2.12 or later, not ${pybind11_VERSION}. "
                      "If pip put that NumPy over GNU Radio's own, uninstall it.")
endif()
