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

OpenSource open_generator;
OpenSource open_npy_source;
OpenSource open_raw_source;
OpenSource open_subscriber;
OpenSource open_text_source;

OpenSink open_npy_sink;
OpenSink open_null_sink;
OpenSink open_publisher;
OpenSink open_raw_sink;
OpenSink open_text_sink;

}  // namespace neuromode
