file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
add_library(neuromode_services STATIC ${sources})
target_include_directories(neuromode_services PUBLIC include PRIVATE src)
target_link_libraries(neuromode_services
    PUBLIC neuromode_core neuromode_streams
    PRIVATE fmt::fmt nlohmann_json::nlohmann_json)
