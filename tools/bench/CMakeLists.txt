add_executable(neuromode_bench main.cpp training.cpp coherent_baseline.cpp mode_baseline.cpp)
target_link_libraries(neuromode_bench PRIVATE neuromode_services Eigen3::Eigen fmt::fmt)
# The baselines get every advantage that the product, which must run on any machine, goes without.
# GCC 12 warns wrongly about its own AVX-512 headers as Eigen uses them.
set_source_files_properties(coherent_baseline.cpp mode_baseline.cpp PROPERTIES COMPILE_OPTIONS
    "-O3;-march=native;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")
