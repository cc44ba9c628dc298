find_package(Boost 1.74 REQUIRED CONFIG)
find_package(tomlplusplus REQUIRED)

set(motion_file ${PROJECT_SOURCE_DIR}/tools/examples/motion.toml)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${motion_file})
file(READ ${motion_file} motion_network)
configure_file(src/reproduce/motion_network.hpp.in generated/motion_network.hpp @ONLY)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_services STATIC ${sources})
target_include_directories(neuromode_services
    PUBLIC include
    PRIVATE src ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_link_libraries(neuromode_services
    PUBLIC neuromode_core neuromode_streams
    PRIVATE neuromode_proto Boost::headers fmt::fmt nlohmann_json::nlohmann_json
            tomlplusplus::tomlplusplus Threads::Threads)
# Only the pipeline is on the samples' path, and the rest is slow to optimise.
list(FILTER sources EXCLUDE REGEX "/(pipeline|health|checkpoint_file)\\.cpp$")
set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS "${light_optimisation}")
target_precompile_headers(neuromode_services PRIVATE ${common_headers})
