#pragma once

// Every kind of source and sink. Each lives in its own file and has a line in open.cpp's tables.

#include <memory>
#include <string>

#include "neuromode/streams/sink.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

using OpenSource = std::unique_ptr<Source>(const std::string& address, const SourceOptions&,
                                           Context);
using OpenSink = std::unique_ptr<Sink>(const std::string& address, const SinkOptions&, Context);

OpenSource open_edf;
OpenSource open_ephys_socket_source;
OpenSource open_falcon_source;
OpenSource open_generator;
OpenSource open_hdf5_source;
OpenSource open_intan_source;
OpenSource open_mat;
OpenSource open_npy_source;
OpenSource open_open_ephys_files;
OpenSource open_open_ephys_source;
OpenSource open_raw_source;
OpenSource open_spikeglx;
OpenSource open_subscriber;
OpenSource open_text_source;
OpenSource open_wav;

OpenSink open_ephys_socket_sink;
OpenSink open_falcon_sink;
OpenSink open_hdf5_sink;
OpenSink open_npy_sink;
OpenSink open_null_sink;
OpenSink open_open_ephys_sink;
OpenSink open_publisher;
OpenSink open_raw_sink;
OpenSink open_text_sink;

// For formats that no signature or extension gives away.
[[nodiscard]] bool is_edf(const std::string& path);
[[nodiscard]] bool is_open_ephys(const std::string& path);
[[nodiscard]] bool is_spikeglx(const std::string& path);
[[nodiscard]] bool is_wav(const std::string& path);

// For options that a source has no use for.
[[noreturn]] void refuse_stream(const std::string& address, const std::string& stream);
[[noreturn]] void refuse_axes(const std::string& address);

}  // namespace neuromode
