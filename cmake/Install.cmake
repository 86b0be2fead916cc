if(SKBUILD)
  set(package_dir gnuradio/scefm)
  set(grc_dir ${package_dir}/grc)
else()
  execute_process(
    COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/site_dir.py ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE site_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
  # GR_PYTHON_DIR is the name that GNU Radio's own modules, and packagers, use.
  if(GR_PYTHON_DIR)
    set(site_dir ${GR_PYTHON_DIR})
  endif()
  set(package_dir ${site_dir}/gnuradio/scefm)
  set(grc_dir share/gnuradio/grc/blocks)

  get_filename_component(full_site_dir ${site_dir} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
  file(RELATIVE_PATH site_dir_from_bin ${CMAKE_INSTALL_PREFIX}/bin ${full_site_dir})
  configure_file(${CMAKE_CURRENT_LIST_DIR}/scefm.in scefm @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/scefm DESTINATION bin)
  install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/scefm
          PATTERN __pycache__ EXCLUDE)

  add_custom_target(uninstall COMMAND ${CMAKE_COMMAND}
    -DMANIFEST=${PROJECT_BINARY_DIR}/install_manifest.txt
    -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake)
endif()

install(TARGETS _kernels _runtime LIBRARY DESTINATION ${package_dir})
install(DIRECTORY python/scefm/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY examples DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${grc_dir} PATTERN templates EXCLUDE PATTERN make.py EXCLUDE)
