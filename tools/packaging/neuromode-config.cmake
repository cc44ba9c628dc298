# Gives neuromode::neuromode, and its parts neuromode::core, ::streams and ::services.
# The libraries are static, so a program links to what they link to.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
find_dependency(fmt)
find_dependency(hwy)
find_dependency(Protobuf)
find_dependency(tomlplusplus)
find_dependency(PkgConfig)
pkg_check_modules(neuromode_formats REQUIRED QUIET IMPORTED_TARGET hdf5 pugixml sndfile zlib)
include(${CMAKE_CURRENT_LIST_DIR}/neuromode-targets.cmake)
