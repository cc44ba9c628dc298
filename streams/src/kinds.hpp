#pragma once

// Every kind of source and sink. open.cpp chooses among them, and open_stimulator.cpp for pulses.

#include <memory>
#include <string>

#include "neuromode/streams/sink.hpp"
#include "neuromode/streams/source.hpp"

namespace neuromode {

using OpenSource = std::unique_ptr<Source>(const std::string& address, const SourceOptions&,
                                           Context);
using OpenSink = std::unique_ptr<Sink>(const std::string& address, const SinkOptions&, Context);

/// The sink of one file format. It may block, and must not use the event loop.
class FileWriter : public Sink {
public:
    /// Called every second, for a format that holds samples back.
    virtual void flush() {}
};
using OpenFileSink = std::unique_ptr<FileWriter>(const std::string& path, const SinkOptions&,
                                                 Reporter&);

/// Opens a file's sink so that it cannot hold up a live stream or the event loop.
[[nodiscard]] std::unique_ptr<Sink> detached_sink(OpenFileSink* open, const std::string& path,
                                                  const SinkOptions& options, Context context);

OpenSource open_brainvision;
OpenSource open_edf;
OpenSource open_ephys_socket_source;
OpenSource open_falcon_source;
OpenSource open_generator;
OpenSource open_hdf5_source;
OpenSource open_intan_source;
OpenSource open_lsl_source;
OpenSource open_mat;
OpenSource open_npy_source;
OpenSource open_open_ephys_files;
OpenSource open_open_ephys_source;
OpenSource open_raw_source;
OpenSource open_rhd;
OpenSource open_spikeglx;
OpenSource open_spikeglx_source;
OpenSource open_subscriber;
OpenSource open_text_source;
OpenSource open_wav;
OpenSource open_xdf;

OpenSink open_ephys_socket_sink;
OpenSink open_falcon_sink;
OpenSink open_lsl_pulses;
OpenSink open_lsl_sink;
OpenSink open_null_sink;
OpenSink open_open_ephys_sink;
OpenSink open_publisher;

OpenFileSink open_hdf5_sink;
OpenFileSink open_npy_sink;
OpenFileSink open_nwb_sink;
OpenFileSink open_raw_sink;
OpenFileSink open_text_sink;

// For formats that no signature or extension gives away.
[[nodiscard]] bool is_brainvision(const std::string& path);
[[nodiscard]] bool is_edf(const std::string& path);
[[nodiscard]] bool is_open_ephys(const std::string& path);
[[nodiscard]] bool is_rhd_folder(const std::string& path);
[[nodiscard]] bool is_spikeglx(const std::string& path);
[[nodiscard]] bool is_wav(const std::string& path);

// For options that a source has no use for.
[[noreturn]] void refuse_stream(const std::string& address, const std::string& stream);
[[noreturn]] void refuse_axes(const std::string& address);

}  // namespace neuromode
