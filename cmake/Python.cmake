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
