# Each source in this folder is a fuzz target. It is linked with libFuzzer in the Clang build that
# tests/long/fuzz.sh makes, and in any other build with a small driver that replays seeds. None is
# built by default, but all are in the compile commands, for clang-tidy.
foreach(driver libfuzzer replay)
    add_library(${driver}_driver OBJECT EXCLUDE_FROM_ALL drivers/${driver}.cpp)
    target_include_directories(${driver}_driver PRIVATE .)
    target_link_libraries(${driver}_driver PRIVATE neuromode_streams)
endforeach()
if(NEUROMODE_SANITIZE MATCHES "fuzzer")
    set(driver libfuzzer_driver -fsanitize=fuzzer)
else()
    set(driver replay_driver)
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
foreach(source ${sources})
    get_filename_component(target ${source} NAME_WE)
    add_executable(fuzz_${target} EXCLUDE_FROM_ALL ${source})
    target_include_directories(fuzz_${target} PRIVATE ${PROJECT_SOURCE_DIR}/streams/src)
    target_link_libraries(fuzz_${target}
        PRIVATE neuromode_services neuromode_proto Boost::headers ${driver})
    target_compile_definitions(fuzz_${target} PRIVATE NEUROMODE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
endforeach()
