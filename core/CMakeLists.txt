find_package(hwy REQUIRED)

# The block and the error types: all that `streams` may see of `core`.
add_library(neuromode_base INTERFACE)
target_include_directories(neuromode_base INTERFACE
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/base/include>)
target_compile_features(neuromode_base INTERFACE cxx_std_20)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_core STATIC ${sources})
target_include_directories(neuromode_core
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE src)
target_link_libraries(neuromode_core
    PUBLIC neuromode_base
    PRIVATE hwy::hwy $<BUILD_INTERFACE:Eigen3::Eigen> fmt::fmt Threads::Threads)

# The kernel's results may not depend on how a loop was tiled, so only the multiply-adds that it
# spells out are fused. It views arrays of doubles as arrays of vectors, hence no strict aliasing.
# GCC's own ways with loops only spill its registers, and its reordering bunches the prefetches.
set_source_files_properties(src/kernel/kernel.cpp PROPERTIES COMPILE_OPTIONS
    "-ffp-contract=off;-fno-strict-aliasing;$<$<CXX_COMPILER_ID:GNU>:-fno-tree-vectorize;\
-fno-predictive-commoning;-fno-tree-loop-distribute-patterns;-fno-tree-ter;-fno-schedule-insns2>")
set_source_files_properties(src/population/simd_math.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(src/channels/passes.cpp PROPERTIES
    SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS -ffp-contract=off)
compile_by_folder(neuromode_core)
