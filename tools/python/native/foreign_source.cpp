// A recording that Python holds, as a source.

#include <algorithm>

#include "binding.hpp"

namespace neuromode::python {
namespace {

class ForeignSource final : public Source {
public:
    /// Needs the GIL.
    explicit ForeignSource(const py::object& recording) : pieces_(py::iter(recording)) {
        description_ = described(recording.attr("channels").cast<Names>(),
                                 recording.attr("units").cast<Names>(),
                                 recording.attr("rate").cast<std::optional<double>>());
        give_unique_names(description_.channels);
        description_.first_sample = recording.attr("first_sample").cast<std::uint64_t>();
        description_.start_time = recording.attr("start_time").cast<std::optional<double>>();
        description_.samples = recording.attr("samples").cast<std::uint64_t>();
        description_.trial_samples =
            recording.attr("trial_samples").cast<std::optional<std::uint64_t>>();
    }

    ~ForeignSource() override {
        const PyGILState_STATE state = PyGILState_Ensure();
        pieces_ = {};
        PyGILState_Release(state);
    }

    bool read(Block& block, std::size_t limit) override {
        if (row_ == piece_.samples() && !fetch()) {
            return false;
        }
        piece_.slice(row_, std::min(limit, piece_.samples() - row_), block);
        const auto exact = std::span(piece_.exact);
        if (!exact.empty()) {
            const auto part = exact.subspan(row_ * block.channels, block.values.size());
            block.exact.assign(part.begin(), part.end());
        }
        row_ += block.samples();
        return true;
    }

private:
    bool fetch() {
        const py::gil_scoped_acquire held;
        try {
            const py::object next =
                py::module_::import("builtins").attr("next")(pieces_, py::none());
            if (next.is_none()) {
                return false;
            }
            const auto parts = next.cast<py::tuple>();
            const py::buffer_info buffer = py::buffer(parts[2].attr("reshape")(-1)).request();
            const std::span<const float> values = floats_of(buffer);
            piece_ = block_of(values, description_.channels.size(), parts[0].cast<std::uint64_t>(),
                              parts[1].cast<bool>());
            piece_.values.assign(values.begin(), values.end());
            const auto exact = parts[4].cast<std::string>();  // Doubles, or nothing.
            piece_.exact.resize(exact.size() == values.size() * sizeof(double) ? values.size() : 0);
            std::copy_n(exact.data(), piece_.exact.size() * sizeof(double),
                        reinterpret_cast<char*>(piece_.exact.data()));
            piece_.events = events_from(parts[3].cast<std::vector<EventFields>>());
            row_ = 0;
            return true;
        } catch (const py::error_already_set& error) {
            if (!error.matches(PyExc_Exception)) {
                throw;  // Such as Ctrl-C.
            }
            throw Error(std::string("the recording could not be read: ") + error.what());
        }
    }

    py::object pieces_;
    Block piece_;
    std::size_t row_ = 0;
};

}  // namespace

std::unique_ptr<Source> foreign_source(const py::object& recording) {
    const py::gil_scoped_acquire held;
    return std::make_unique<ForeignSource>(recording);
}

}  // namespace neuromode::python
