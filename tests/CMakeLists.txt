find_package(Boost REQUIRED CONFIG)
find_package(Catch2 REQUIRED)
find_package(rapidcheck REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS support/*.cpp core/*.cpp streams/*.cpp services/*.cpp)
add_executable(neuromode_tests ${sources})
target_include_directories(neuromode_tests PRIVATE . ${PROJECT_SOURCE_DIR}/streams/src
    ${PROJECT_SOURCE_DIR}/core/src ${PROJECT_SOURCE_DIR}/services/src)
target_link_libraries(neuromode_tests
    PRIVATE neuromode_services neuromode_proto ${ZMQ_LIBRARY} Catch2::Catch2 rapidcheck Eigen3::Eigen
            fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)
target_compile_definitions(neuromode_tests PRIVATE NEUROMODE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# Assertions are slow to optimise and gain nothing by it. The dense reference does.
target_compile_options(neuromode_tests PRIVATE -O0)
set_source_files_properties(support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(NOT NEUROMODE_SANITIZE)
    set_source_files_properties(support/dense_neuron.cpp PROPERTIES COMPILE_OPTIONS -O2)
endif()
compile_by_folder(neuromode_tests)

foreach(part core streams services)
    add_test(NAME ${part} COMMAND neuromode_tests "[${part}]~[long]")
endforeach()

add_subdirectory(fuzz)
