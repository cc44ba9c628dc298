#include "net/keys.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "net/endpoint.hpp"
#include "neuromode/streams/output_file.hpp"
#include "neuromode/streams/strings.hpp"
#include "neuromode/streams/text_file.hpp"

namespace neuromode {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t key_length = 40;
using KeyText = std::array<char, key_length + 1>;

bool is_key(const std::string& text) {
    std::array<std::uint8_t, 32> bytes{};
    return text.size() == key_length &&
           std::ranges::all_of(text, [](char c) { return c > ' ' && c < 127; }) &&
           zmq_z85_decode(bytes.data(), text.c_str()) != nullptr;
}

}  // namespace

void generate_keys(const std::string& name) {
    for (const std::string& path : {name + ".key", name + ".pub"}) {
        if (fs::exists(path)) {
            throw Error(path + " exists, and a key is never replaced");
        }
    }
    KeyText public_key{};
    KeyText secret{};
    if (zmq_curve_keypair(public_key.data(), secret.data()) != 0) {
        throw Error("this ZeroMQ was built without CURVE");
    }
    const std::string shared = fmt::format("version 1\npublic {}\n", public_key.data());
    OutputFile own(name + ".key", nullptr, OutputFile::Partial::discard);
    fs::permissions(own.partial(), fs::perms::owner_read | fs::perms::owner_write);
    own.append(fmt::format("{}secret {}\n", shared, secret.data()));
    OutputFile others(name + ".pub", nullptr, OutputFile::Partial::discard);
    others.append(shared);
    own.commit();
    others.commit();
}

KeyPair read_key(const std::string& path) {
    KeyPair pair;
    bool known_version = false;
    for (const std::string& line : split(read_text_file(path, std::size_t{1} << 20U), '\n')) {
        known_version = known_version || line == "version 1";
        if (line.starts_with("public ") || line.starts_with("secret ")) {
            (line.front() == 'p' ? pair.public_key : pair.secret) = line.substr(7);
        }
    }
    if (!known_version || !is_key(pair.public_key) ||
        (!pair.secret.empty() && !is_key(pair.secret))) {
        throw Error(path + " is not a version 1 key file, as 'neuromode keygen' writes");
    }
    return pair;
}

KeyPair read_own_key(const Security& security) {
    if (security.key.empty()) {
        throw UsageError("--allow and --server-key need this process's own --key");
    }
    KeyPair pair = read_key(security.key);
    if (pair.secret.empty()) {
        throw UsageError(security.key +
                         " has no secret in it; --key takes the .key file, not the .pub");
    }
    return pair;
}

Gatekeeper::Gatekeeper(zmq::context_t& zmq, std::string address, const Security& security,
                       Context context)
    : address_(std::move(address)), reporter_(context.reporter) {
    if (security.allow.empty()) {
        return;
    }
    for (const std::string& path : security.allow) {
        if (!fs::is_directory(path)) {
            allowed_.insert(read_key(path).public_key);
            continue;
        }
        for (const auto& entry : fs::directory_iterator(path)) {
            if (entry.path().extension() == ".pub") {
                allowed_.insert(read_key(entry.path()).public_key);
            }
        }
    }
    if (allowed_.empty()) {
        throw UsageError("--allow names no .pub file, so nobody could connect");
    }
    socket_ = zmq::socket_t(zmq, zmq::socket_type::rep);
    socket_.set(zmq::sockopt::linger, 0);
    socket_.bind("inproc://zeromq.zap.01");
    watch_.emplace(context.loop, socket_.get(zmq::sockopt::fd), [this] { serve(); });
    serve();
}

void Gatekeeper::serve() {
    for (zmq::message_t frame; try_receive(socket_, frame);) {
        // Version, request number, domain, address, identity, mechanism, key.
        std::vector<std::string> request = {frame.to_string()};
        while (frame.more() && try_receive(socket_, frame)) {
            request.push_back(frame.to_string());
        }
        request.resize(7);
        KeyText key{};
        if (request[5] == "CURVE" && request[6].size() == 32) {
            zmq_z85_encode(key.data(), reinterpret_cast<const std::uint8_t*>(request[6].data()),
                           32);
        }
        const bool allowed = allowed_.contains(key.data());
        if (!allowed && ++refused_ <= 3) {
            reporter_.warn(fmt::format("{}: refused {}, whose key {} is not allowed", address_,
                                       request[3], key.data()));
        }
        const std::array<std::string, 6> reply = {"1.0", request[1], allowed ? "200" : "400"};
        for (const std::string& part : reply) {
            const auto flags =
                &part == &reply.back() ? zmq::send_flags::none : zmq::send_flags::sndmore;
            uninterrupted([&] { return socket_.send(zmq::buffer(part), flags); });
        }
    }
}

}  // namespace neuromode
