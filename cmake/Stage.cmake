# Makes the package importable from the build folder: links to the sources, beside the modules.
set(STAGE_DIR ${PROJECT_BINARY_DIR}/python)
set(staged_package ${STAGE_DIR}/gnuradio/scefm)
file(MAKE_DIRECTORY ${staged_package})
set_target_properties(_kernels _runtime PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${staged_package})

file(GLOB entries CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/python/scefm/*)
list(FILTER entries EXCLUDE REGEX "__pycache__$")
foreach(entry ${entries} ${PROJECT_SOURCE_DIR}/grc ${PROJECT_SOURCE_DIR}/examples)
  get_filename_component(name ${entry} NAME)
  file(CREATE_LINK ${entry} ${staged_package}/${name} SYMBOLIC)
endforeach()

# An earlier build may have linked sources that have since moved.
file(GLOB staged ${staged_package}/*)
foreach(link ${staged})
  if(IS_SYMLINK ${link} AND NOT EXISTS ${link})
    file(REMOVE ${link})
  endif()
endforeach()
