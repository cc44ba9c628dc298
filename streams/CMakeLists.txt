find_package(Boost 1.74 REQUIRED CONFIG)
find_package(FastFloat REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(neuromode_formats REQUIRED IMPORTED_TARGET GLOBAL hdf5 pugixml sndfile zlib)
find_path(FLATBUFFERS_INCLUDE_DIR flatbuffers/flatbuffers.h REQUIRED)
find_library(ZMQ_LIBRARY zmq REQUIRED)
find_path(CPPZMQ_INCLUDE_DIR zmq.hpp REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_streams STATIC ${sources})
target_include_directories(neuromode_streams
    PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include> PRIVATE src)
target_include_directories(neuromode_streams SYSTEM
    PRIVATE ${CPPZMQ_INCLUDE_DIR} ${FLATBUFFERS_INCLUDE_DIR})
target_link_libraries(neuromode_streams
    PUBLIC neuromode_base
    PRIVATE neuromode_proto ${ZMQ_LIBRARY} fmt::fmt PkgConfig::neuromode_formats Threads::Threads ${CMAKE_DL_LIBS}
            "$<BUILD_INTERFACE:Boost::headers;Eigen3::Eigen;FastFloat::fast_float>"
            $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
set_source_files_properties(src/files/sample_type.cpp PROPERTIES COMPILE_OPTIONS "${vectorised}")
compile_by_folder(neuromode_streams)
