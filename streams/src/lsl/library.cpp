#include "lsl/library.hpp"

#include <dlfcn.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "neuromode/base/errors.hpp"
#include "neuromode/streams/strings.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

void* try_library(const std::string& path) {
    return dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
}

/// Where the first Python on the path has pylsl, or nothing. The working folder is not searched.
std::string folder_of_pylsl() {
    const std::unique_ptr<FILE, int (*)(FILE*)> python(
        popen("python3 -c 'import sys; sys.path = list(filter(None, sys.path)); import "
              "importlib.util; "
              "print(importlib.util.find_spec(\"pylsl\").submodule_search_locations[0])' "
              "2>/dev/null </dev/null",
              "r"),
        pclose);
    std::array<char, 4096> line{};
    return python && std::fgets(line.data(), line.size(), python.get()) != nullptr
               ? std::string(trimmed(line.data()))
               : "";
}

/// In a wheel, the program and the Python module each lie in a folder beside pylsl's.
void* try_pylsl() {
    Dl_info module{};
    dladdr(reinterpret_cast<void*>(&try_library), &module);
    std::error_code ignored;
    const bool in_module =
        module.dli_fname != nullptr && std::string_view(module.dli_fname).ends_with(".so");
    const fs::path own = fs::canonical(in_module ? module.dli_fname : "/proc/self/exe", ignored);
    if (void* const beside = try_library(own.parent_path().parent_path() / "pylsl/lib/liblsl.so")) {
        return beside;
    }
    const std::string folder = folder_of_pylsl();
    return folder.empty() ? nullptr : try_library(folder + "/lib/liblsl.so");
}

void* find_library() {
    for (const char* const variable : {"NEUROMODE_LSL", "PYLSL_LIB"}) {
        if (const char* const path = std::getenv(variable); path != nullptr && *path != '\0') {
            if (void* const library = try_library(path)) {
                return library;
            }
            throw Error(
                fmt::format("{} must be the path of liblsl.so, but: {}", variable, dlerror()));
        }
    }
    for (const char* const name : {"liblsl.so.2", "liblsl.so.1", "liblsl.so"}) {
        if (void* const library = try_library(name)) {
            return library;
        }
    }
    if (void* const library = try_pylsl()) {
        return library;
    }
    throw Error(
        "lsl:// needs the library liblsl, which was not found. 'pip install pylsl' brings it, and "
        "is found "
        "if that Python is the first on the path; or set NEUROMODE_LSL to the path of liblsl.so");
}

Lsl load_library() {
    void* const library = find_library();
    Lsl lsl{};
    const auto bind = [&]<class Function>(Function*& function, const char* name) {
        function = reinterpret_cast<Function*>(dlsym(library, name));
        if (function == nullptr) {
            throw Error(fmt::format(
                "the liblsl that was found has no {}; version 1.14 or later is needed", name));
        }
    };
#define NEUROMODE_BIND(name) bind(lsl.name, "lsl_" #name)
    NEUROMODE_BIND(local_clock);
    NEUROMODE_BIND(destroy_string);
    NEUROMODE_BIND(create_continuous_resolver);
    NEUROMODE_BIND(resolver_results);
    NEUROMODE_BIND(destroy_continuous_resolver);
    NEUROMODE_BIND(create_streaminfo);
    NEUROMODE_BIND(destroy_streaminfo);
    NEUROMODE_BIND(get_xml);
    NEUROMODE_BIND(get_desc);
    NEUROMODE_BIND(append_child);
    NEUROMODE_BIND(append_child_value);
    NEUROMODE_BIND(create_inlet);
    NEUROMODE_BIND(destroy_inlet);
    NEUROMODE_BIND(get_fullinfo);
    NEUROMODE_BIND(open_stream);
    NEUROMODE_BIND(time_correction);
    NEUROMODE_BIND(pull_sample_f);
    NEUROMODE_BIND(pull_sample_d);
    NEUROMODE_BIND(pull_sample_str);
    NEUROMODE_BIND(create_outlet);
    NEUROMODE_BIND(destroy_outlet);
    NEUROMODE_BIND(have_consumers);
    NEUROMODE_BIND(push_chunk_ftnp);
    NEUROMODE_BIND(push_sample_strtp);
#undef NEUROMODE_BIND
    return lsl;
}

}  // namespace

const Lsl& Lsl::library() {
    static const Lsl loaded = load_library();
    return loaded;
}

LslObject own_lsl(Lsl::Handle handle, void (*destroy)(Lsl::Handle), const std::string& what) {
    if (handle == nullptr) {
        throw Error("liblsl could not make " + what);
    }
    return {handle, destroy};
}

const std::string& own_lsl_prefix() {
    static const std::string prefix = [] {
        std::array<char, 256> host{};
        gethostname(host.data(), host.size() - 1);
        return fmt::format("neuromode:{}:", host.data());
    }();
    return prefix;
}

LslAddress::LslAddress(const std::string& address)
    : text(printable(address)),
      name(address.substr(0, address.find('?')).substr(address.find("://") + 3)),
      parameters(text, query_of(address)) {
    if (name.empty()) {
        parameters.refuse(
            "it needs a stream's name, like lsl://EEG; 'neuromode info lsl://' lists them");
    }
}

}  // namespace neuromode
