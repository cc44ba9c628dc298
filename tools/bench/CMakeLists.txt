add_executable(neuromode_bench main.cpp kernels.cpp latency.cpp training.cpp peak.cpp
    coherent_baseline.cpp mode_baseline.cpp)
target_link_libraries(neuromode_bench 
    PRIVATE neuromode_services neuromode_proto ${ZMQ_LIBRARY} Eigen3::Eigen fmt::fmt)
# The baselines get every advantage that the product, which must run on any machine, goes without.
# GCC 12 warns wrongly about its own AVX-512 headers as Eigen uses them.
set_source_files_properties(peak.cpp coherent_baseline.cpp mode_baseline.cpp PROPERTIES COMPILE_OPTIONS
    "-O3;-march=native;-ffp-contract=fast;$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>")
