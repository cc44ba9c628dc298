#include "binding.hpp"
#include "neuromode/core/simd.hpp"

PYBIND11_MODULE(_native, module) {
    using namespace neuromode;
    const auto& error = pybind11::register_exception<Error>(module, "Error", PyExc_RuntimeError);
    pybind11::register_exception<UsageError>(
        module, "UsageError", pybind11::make_tuple(error, pybind11::handle(PyExc_ValueError)));
    // The library's messages name flags, which Python has as arguments.
    pybind11::register_exception_translator([](std::exception_ptr thrown) {
        const auto raise = [](const char* kind, const Error& caught) {
            const auto messages = pybind11::module_::import("neuromode._messages");
            PyErr_SetObject(pybind11::module_::import("neuromode._native").attr(kind).ptr(),
                            messages.attr("in_python")(as_utf8(caught.what())).ptr());
        };
        try {
            std::rethrow_exception(std::move(thrown));
        } catch (const UsageError& caught) {
            raise("UsageError", caught);
        } catch (const Error& caught) {
            raise("Error", caught);
        }
    });
    module.attr("version") = NEUROMODE_VERSION;
    module.def("simd_target", simd_target);
    python::bind_model(module);
    python::bind_fit(module);
    python::bind_run(module);
    python::bind_streams(module);
    python::bind_analysis(module);
}
