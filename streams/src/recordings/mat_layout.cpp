#include "recordings/mat_layout.hpp"

#include <zlib.h>

#include <algorithm>
#include <array>

namespace neuromode {

MatLayout::MatLayout(const InputFile& file, bool version_4) {
    constexpr std::uint32_t compressed_type = 15;
    constexpr std::array<double, 10> sizes = {8, 4, 4,
                                              2, 2, 1};  // By the tens of a version 4 type.
    std::array<char, 2> order{};
    if (!version_4) {
        file.read_at(126, order);
    }
    const std::uint64_t header = version_4 ? 20 : 8;
    for (std::uint64_t offset = version_4 ? 0 : 128; offset + header <= file.known_size();) {
        std::array<std::uint32_t, 5> words{};
        file.read_at(offset, {reinterpret_cast<char*>(words.data()), header});
        if (version_4 ? words[0] > 9999 : order[0] == 'M') {
            std::ranges::for_each(words,
                                  [](std::uint32_t& word) { word = __builtin_bswap32(word); });
        }
        offset += header;
        const double bytes = version_4 ? words[4] + sizes.at(words[0] / 10 % 10) * words[1] *
                                                        words[2] * (words[3] != 0 ? 2 : 1)
                                       : words[1];
        cut = bytes > static_cast<double>(file.known_size() - offset);
        blanked = bytes == 0 && offset < file.known_size();
        if (cut || bytes == 0) {
            break;
        }
        whole.push_back(
            {offset, static_cast<std::uint64_t>(bytes), !version_4 && words[0] == compressed_type});
        offset += whole.back().bytes;
    }
}

bool is_intact(const InputFile& file, const MatLayout::Variable& variable) {
    z_stream stream{};
    if (!variable.compressed || inflateInit(&stream) != Z_OK) {
        return true;
    }
    const std::unique_ptr<z_stream, decltype(&inflateEnd)> guard(&stream, inflateEnd);
    std::vector<char> input;
    std::vector<Bytef> output(65536);
    int status = Z_OK;
    for (std::uint64_t done = 0; status == Z_OK;) {
        if (stream.avail_in == 0) {
            input.resize(std::min<std::uint64_t>(65536, variable.bytes - done));
            file.read_at(variable.offset + done, input);
            done += input.size();
            stream.next_in = reinterpret_cast<Bytef*>(input.data());
            stream.avail_in = static_cast<uInt>(input.size());
        }
        stream.next_out = output.data();
        stream.avail_out = static_cast<uInt>(output.size());
        status = inflate(&stream, Z_NO_FLUSH);
    }
    return status == Z_STREAM_END;
}

}  // namespace neuromode
