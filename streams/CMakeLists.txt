find_package(Boost 1.74 REQUIRED CONFIG)
find_package(FastFloat REQUIRED)
find_library(ZMQ_LIBRARY zmq REQUIRED)
find_path(CPPZMQ_INCLUDE_DIR zmq.hpp REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_streams STATIC ${sources})
target_include_directories(neuromode_streams PUBLIC include PRIVATE src ${CPPZMQ_INCLUDE_DIR})
target_link_libraries(neuromode_streams
    PUBLIC neuromode_base
    PRIVATE neuromode_proto ${ZMQ_LIBRARY} Boost::headers Eigen3::Eigen FastFloat::fast_float fmt::fmt
            Threads::Threads)
target_precompile_headers(neuromode_streams PRIVATE ${common_headers})
