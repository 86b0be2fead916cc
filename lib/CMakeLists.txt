find_package(Threads REQUIRED)
find_package(Boost REQUIRED COMPONENTS thread)
find_package(PkgConfig REQUIRED)
pkg_check_modules(MATHS REQUIRED IMPORTED_TARGET volk fftw3f)
pkg_check_modules(RUNTIME REQUIRED IMPORTED_TARGET gnuradio-runtime>=3.10 spdlog)
find_library(FFTW_THREADS fftw3f_threads HINTS ${MATHS_LIBRARY_DIRS} REQUIRED)

pybind11_add_module(_kernels NO_EXTRAS
  bindings/kernels.cc cholesky.cc correlator.cc delay_grid.cc echo_model.cc echo_search.cc
  edge_outliers.cc fft.cc ghost_list.cc least_squares.cc loops.cc noise.cc normal_equations.cc
  number_text.cc probe.cc pulse_table.cc streaming.cc bindings/fourier.cc)
target_sources(_kernels PRIVATE bindings/cleaning.cc left_out.cc nuisance.cc search_results.cc
  search_thresholds.cc tones.cc)
target_sources(_kernels PRIVATE
  bindings/general.cc cpi_loops.cc cpi_samples.cc keystone.cc mover_fit.cc mover_rendering.cc
  mover_sums.cc power_transform.cc)
target_sources(_kernels PRIVATE bindings/simulation.cc simulation.cc stretches.cc)
target_include_directories(_kernels PRIVATE ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(_kernels PRIVATE ${FFTW_THREADS} PkgConfig::MATHS Threads::Threads)
# No -march: the hot loops choose their instructions when they are loaded.
target_compile_options(_kernels PRIVATE -Wall -Wextra -Wno-psabi -ffp-contract=fast)
# PyBOMBS and distributions build with -O2, at which GCC 12 leaves the loops scalar.
target_compile_options(_kernels PRIVATE $<$<NOT:$<CONFIG:Debug>>:-O3>)
# Otherwise each complex product checks for NaN, which the fit has ruled out.
target_compile_options(_kernels PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)

pybind11_add_module(_runtime NO_EXTRAS bindings/runtime.cc)
target_link_libraries(_runtime PRIVATE PkgConfig::RUNTIME Boost::thread)
target_compile_options(_runtime PRIVATE -Wall -Wextra)

set_target_properties(_kernels _runtime PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
