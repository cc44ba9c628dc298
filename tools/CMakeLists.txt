find_package(CLI11 REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS cli/*.cpp)
add_executable(neuromode ${sources})
target_compile_definitions(neuromode PRIVATE NEUROMODE_VERSION="${PROJECT_VERSION}")
target_link_libraries(neuromode
    PRIVATE neuromode_mpi CLI11::CLI11 fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)
# Nothing here is hot, and CLI11 and the JSON library are slow to optimise.
target_compile_options(neuromode PRIVATE ${light_optimisation})
set_source_files_properties(cli/command.cpp PROPERTIES COMPILE_OPTIONS -O0)
compile_by_folder(neuromode)

if(NEUROMODE_BENCHMARKS)
    add_subdirectory(bench)
endif()
if(NEUROMODE_PYTHON)
    add_subdirectory(python)
endif()
add_subdirectory(packaging)
