#pragma once

// liblsl, which is not in Debian and so is loaded when it is first needed.

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "lsl/stream_info.hpp"
#include "parameters.hpp"

namespace neuromode {

/// The functions of liblsl's C interface that we call, without their prefix `lsl_`.
struct Lsl {
    using Handle = void*;
    using Count = unsigned long;
    static constexpr std::int32_t float32 = 1;
    static constexpr std::int32_t string = 3;
    static constexpr std::int32_t lost = -2;  ///< The error of an inlet whose outlet has gone.

    /// Loads it once for the whole process. Throws Error, saying how to get it, if it is absent.
    static const Lsl& library();

    double (*local_clock)();
    void (*destroy_string)(char*);
    Handle (*create_continuous_resolver)(double forget_after);
    std::int32_t (*resolver_results)(Handle, Handle* found, std::uint32_t room);
    void (*destroy_continuous_resolver)(Handle);
    Handle (*create_streaminfo)(const char* name, const char* type, std::int32_t channels,
                                double rate, std::int32_t format, const char* source_id);
    void (*destroy_streaminfo)(Handle);
    char* (*get_xml)(Handle);
    Handle (*get_desc)(Handle);
    Handle (*append_child)(Handle, const char* name);
    Handle (*append_child_value)(Handle, const char* name, const char* value);
    Handle (*create_inlet)(Handle info, std::int32_t buffer_seconds, std::int32_t chunk,
                           std::int32_t recover);
    void (*destroy_inlet)(Handle);
    Handle (*get_fullinfo)(Handle, double timeout, std::int32_t* error);
    void (*open_stream)(Handle, double timeout, std::int32_t* error);
    double (*time_correction)(Handle, double timeout, std::int32_t* error);
    double (*pull_sample_f)(Handle, float* values, std::int32_t channels, double timeout,
                            std::int32_t* error);
    double (*pull_sample_d)(Handle, double* values, std::int32_t channels, double timeout,
                            std::int32_t* error);
    double (*pull_sample_str)(Handle, char** texts, std::int32_t channels, double timeout,
                              std::int32_t* error);
    Handle (*create_outlet)(Handle info, std::int32_t chunk, std::int32_t buffer_seconds);
    void (*destroy_outlet)(Handle);
    std::int32_t (*have_consumers)(Handle);
    std::int32_t (*push_chunk_ftnp)(Handle, const float* values, Count count, const double* stamps,
                                    std::int32_t at_once);
    std::int32_t (*push_sample_strtp)(Handle, const char** texts, double stamp,
                                      std::int32_t at_once);
};

/// An object of liblsl, with the function that destroys it.
using LslObject = std::shared_ptr<void>;

/// Owns what liblsl made. Throws Error, naming `what`, if that is null.
[[nodiscard]] LslObject own_lsl(Lsl::Handle handle, void (*destroy)(Lsl::Handle),
                                const std::string& what);

/// What the `source_id` of each of this process's outlets starts with.
[[nodiscard]] const std::string& own_lsl_prefix();

/// `lsl://NAME?key=value&…`.
struct LslAddress {
    explicit LslAddress(const std::string& address);

    std::string text;
    std::string name;
    Parameters parameters;
};

}  // namespace neuromode
