find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 REQUIRED CONFIG)

# build/python is the package as it is installed.
set(package ${PROJECT_BINARY_DIR}/python/neuromode)
file(MAKE_DIRECTORY ${package})
file(GLOB python_files CONFIGURE_DEPENDS neuromode/*.py neuromode/*.pyi neuromode/py.typed)
foreach(file ${python_files})
    configure_file(${file} ${package}/ COPYONLY)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS native/*.cpp)
pybind11_add_module(neuromode_python NO_EXTRAS ${sources})
set_target_properties(neuromode_python PROPERTIES OUTPUT_NAME _native LIBRARY_OUTPUT_DIRECTORY ${package})
target_link_libraries(neuromode_python PRIVATE neuromode_services)
target_compile_definitions(neuromode_python PRIVATE NEUROMODE_VERSION="${PROJECT_VERSION}")
target_compile_options(neuromode_python PRIVATE ${light_optimisation})
compile_by_folder(neuromode_python)

# Under scikit-build-core, the module and the program are what goes into the wheel.
if(SKBUILD)
    install(TARGETS neuromode_python LIBRARY DESTINATION neuromode COMPONENT wheel)
    install(TARGETS neuromode RUNTIME DESTINATION ${SKBUILD_SCRIPTS_DIR} COMPONENT wheel)
endif()
