#pragma once

#include <cstring>
#include <string>
#include <type_traits>
#include <vector>

#include "neuromode/core/neuron_state.hpp"
#include "neuromode/services/pipeline.hpp"

namespace neuromode {

/// Values on their way between ranks of one program, so their bytes need no format. One function
/// lists a type's fields for both directions.
class Parcel {
public:
    Parcel() = default;
    explicit Parcel(std::string received) : bytes(std::move(received)), unpacking_(true) {}

    template <class... Values>
    Parcel& operator()(Values&... values) {
        (carry(values), ...);
        return *this;
    }

    std::string bytes;

private:
    template <class Value>
    void carry(Value& value) {
        if constexpr (std::is_trivially_copyable_v<Value>) {
            if (unpacking_) {
                std::memcpy(static_cast<void*>(&value), &bytes.at(next_), sizeof(value));
                next_ += sizeof(value);
            } else {
                bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
            }
        } else {
            std::size_t size = value.size();
            carry(size);
            value.resize(size);
            for (auto& item : value) {
                carry(item);
            }
        }
    }
    void carry(Channel& channel) { (*this)(channel.name); }
    void carry(Description& input) {
        (*this)(input.channels, input.rate, input.marks_silence, input.joined_widths);
    }
    void carry(PlainRows& rows) {
        (*this)(rows.path, rows.type, rows.big_endian, rows.channels, rows.offset,
                rows.first_sample);
    }
    void carry(Route& route) { (*this)(route.address, route.layer, route.channels); }
    void carry(NeuronFilters& filters) { (*this)(filters.name, filters.mean, filters.modes); }
    void carry(ModeFilters& mode) {
        (*this)(mode.correlation, mode.eigenvalue, mode.degenerate, mode.predictive,
                mode.retrospective, mode.quadrature, mode.rhythm);
    }

    bool unpacking_ = false;
    std::size_t next_ = 0;
};

}  // namespace neuromode
