cmake_minimum_required(VERSION 3.22)
project(neuromode VERSION 0.1.0 LANGUAGES CXX)

option(NEUROMODE_TESTS "Build the tests" OFF)
option(NEUROMODE_BENCHMARKS "Build the benchmarks" OFF)
option(NEUROMODE_PYTHON "Build the Python package, in the folder python" OFF)
option(NEUROMODE_MPI "Let the program run under Open MPI" OFF)
option(NEUROMODE_WERROR "Treat compiler warnings as errors" OFF)
set(NEUROMODE_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize= (address,undefined or thread)")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -Wno-missing-field-initializers
    $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)  # Wrong for files that are compiled as one.
if(NEUROMODE_WERROR)
    add_compile_options(-Werror)
endif()
if(NEUROMODE_SANITIZE)
    set(sanitizer_optimisation -Og)
    if(NEUROMODE_SANITIZE STREQUAL "thread")
        set(sanitizer_optimisation -O0)  # Its few tests run for less time than they compile.
    endif()
    add_compile_options(-fsanitize=${NEUROMODE_SANITIZE} -fno-sanitize-recover=all -g1
        ${sanitizer_optimisation}
        # These triple the time to compile, and the address sanitizer catches what they would.
        -fno-sanitize=null,alignment,vptr,object-size,pointer-overflow
        $<$<CXX_COMPILER_ID:GNU>:-Wno-tsan>)
    add_compile_definitions(_GLIBCXX_ASSERTIONS)
    add_link_options(-fsanitize=${NEUROMODE_SANITIZE})
else()
    set(light_optimisation $<$<CONFIG:Release>:-O1>)  # For code that is not on the samples' path.
    set(vectorised "$<$<CONFIG:Release>:-O3;-fno-trapping-math>")  # For plain loops that are.
endif()

include(GNUInstallDirs)
find_package(Threads REQUIRED)
find_package(fmt REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(nlohmann_json REQUIRED)

# Most of a file's time to compile goes to headers and templates that its neighbours use too, so the
# files of a folder are compiled as one. Their private names must therefore differ. A file that has
# options of its own stays apart.
option(NEUROMODE_UNITY "Compile each folder's files together" ON)
function(compile_by_folder target)
    get_target_property(sources ${target} SOURCES)
    foreach(source ${sources})
        get_filename_component(folder ${source} DIRECTORY)
        get_filename_component(folder ${folder} NAME)
        set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${folder})
    endforeach()
    set_target_properties(${target} PROPERTIES UNITY_BUILD ${NEUROMODE_UNITY} UNITY_BUILD_MODE GROUP)
endfunction()

# Each folder sees only the headers of the targets it links, so a wrong-way include does not build.
add_subdirectory(core)
add_subdirectory(proto)
add_subdirectory(streams)
add_subdirectory(services)
add_subdirectory(tools)
if(NEUROMODE_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
