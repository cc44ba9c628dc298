#include "binding.hpp"
#include "neuromode/core/simd.hpp"

PYBIND11_MODULE(_native, module) {
    using namespace neuromode;
    const auto& error = pybind11::register_exception<Error>(module, "Error", PyExc_RuntimeError);
    pybind11::register_exception<UsageError>(
        module, "UsageError", pybind11::make_tuple(error, pybind11::handle(PyExc_ValueError)));
    module.attr("version") = NEUROMODE_VERSION;
    module.def("simd_target", simd_target);
    python::bind_model(module);
    python::bind_run(module);
    python::bind_streams(module);
    python::bind_analysis(module);
}
