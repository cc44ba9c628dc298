find_package(Boost 1.74 REQUIRED CONFIG)
find_package(tomlplusplus REQUIRED)

foreach(example motion control)
    set(example_file ${PROJECT_SOURCE_DIR}/tools/examples/${example}.toml)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${example_file})
    file(READ ${example_file} ${example}_network)
endforeach()
configure_file(src/reproduce/example_networks.hpp.in generated/example_networks.hpp @ONLY)

# The monitor's page goes into the program, with the one release of dygraphs that it was made for.
find_path(DYGRAPHS_DIR dygraph.min.js PATHS /usr/share/javascript/dygraphs REQUIRED)
file(STRINGS ${DYGRAPHS_DIR}/dygraph.min.js pinned REGEX "dygraphs/blob/v2\\.2\\.1" LIMIT_COUNT 1)
if(NOT pinned)
    message(FATAL_ERROR "${DYGRAPHS_DIR} is not dygraphs 2.2.1; set DYGRAPHS_DIR to a copy that is")
endif()
file(GLOB page CONFIGURE_DEPENDS src/monitor/page/*)
foreach(file ${page} ${DYGRAPHS_DIR}/dygraph.min.js ${DYGRAPHS_DIR}/dygraph.css)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${file})
    get_filename_component(name ${file} NAME)
    file(READ ${file} bytes HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
    string(APPEND page_files "PageFile{\"${name}\", \"${bytes}\"sv},\n")
endforeach()
configure_file(src/monitor/page_files.hpp.in generated/page_files.hpp @ONLY)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_services STATIC ${sources})
target_include_directories(neuromode_services
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    PRIVATE src)
target_include_directories(neuromode_services SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)
target_link_libraries(neuromode_services
    PUBLIC neuromode_core neuromode_streams
    PRIVATE neuromode_proto fmt::fmt tomlplusplus::tomlplusplus Threads::Threads
            "$<BUILD_INTERFACE:Boost::headers;nlohmann_json::nlohmann_json>")
# Little here is on the samples' path, and the rest is slow to optimise.
target_compile_options(neuromode_services PRIVATE ${light_optimisation})
compile_by_folder(neuromode_services)

# Only the program links to this, so the libraries and the Python package never need MPI.
if(NEUROMODE_MPI)
    set(MPI_CXX_SKIP_MPICXX ON)
    find_package(MPI REQUIRED COMPONENTS CXX)
    add_library(neuromode_mpi STATIC mpi/open_mpi.cpp)
    target_link_libraries(neuromode_mpi PRIVATE MPI::MPI_CXX)
else()
    add_library(neuromode_mpi STATIC mpi/no_mpi.cpp)
endif()
target_link_libraries(neuromode_mpi PUBLIC neuromode_services)
