#pragma once

#include <algorithm>

#include "files/npy_header.hpp"

namespace neuromode {

/// A `.npy` file of one axis, read a stretch at a time. Open Ephys makes its header final only once
/// recording has stopped, so the file's size says how many entries there are.
class NpyColumn {
public:
    /// `stretch` is how many entries to read at once.
    NpyColumn(const std::string& path, EventLoop& loop, std::size_t stretch = 16384)
        : file_(path, loop), type_(read_npy_header(file_).type), stretch_(stretch) {}

    [[nodiscard]] bool holds(std::string_view code) const { return type_.code == code; }
    [[nodiscard]] std::uint64_t size() const {
        return (file_.known_size() - file_.position()) / type_.size;
    }
    [[nodiscard]] const std::string& name() const { return file_.name(); }

    double at(std::uint64_t index) {
        if (index < first_ || index >= first_ + held_.size()) {
            first_ = index;
            held_.resize(std::min<std::uint64_t>(stretch_, size() - index));
            bytes_.resize(held_.size() * type_.size);
            file_.read_at(file_.position() + index * type_.size, bytes_);
            type_.decode(bytes_, held_);
        }
        return held_.at(index - first_);
    }

private:
    InputFile file_;
    SampleType type_;
    std::size_t stretch_;
    std::uint64_t first_ = 0;
    std::vector<char> bytes_;
    std::vector<double> held_;
};

}  // namespace neuromode
