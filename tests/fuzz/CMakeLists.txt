foreach(target wire checkpoint network_file npy text edf wav mat spikeglx open_ephys rigs)
    add_executable(fuzz_${target} ${target}.cpp)
    target_include_directories(fuzz_${target} PRIVATE ${PROJECT_SOURCE_DIR}/streams/src)
    target_link_libraries(fuzz_${target}
        PRIVATE neuromode_services neuromode_proto Boost::headers -fsanitize=fuzzer)
    target_compile_definitions(fuzz_${target} PRIVATE NEUROMODE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
    # Only Clang can link these. They are in every build's compile commands, for clang-tidy.
    set_target_properties(fuzz_${target} PROPERTIES EXCLUDE_FROM_ALL ON)
endforeach()
