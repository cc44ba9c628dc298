find_package(Protobuf REQUIRED)

set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_library(neuromode_proto STATIC neuromode/stream.proto neuromode/control.proto
    neuromode/checkpoint.proto)
protobuf_generate(TARGET neuromode_proto PROTOC_OUT_DIR ${generated})
target_include_directories(neuromode_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)
target_include_directories(neuromode_proto PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)
target_link_libraries(neuromode_proto PUBLIC protobuf::libprotobuf)
