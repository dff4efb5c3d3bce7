// The messages between a command and the daemon: fields of text, each ended by a zero.
#pragma once

#include <string>
#include <vector>

namespace bier::protocols {

struct ControlRequest {
    std::string command; // "apply", "down", "igp", "queriers" or "pim"
    std::string file{};  // its absolute path
    std::string node{};
    std::string path{};
    std::string contents{}; // may hold zeros

    bool operator==(const ControlRequest&) const = default;
};

struct ControlReply {
    std::string error{};              // empty if it is done
    std::string build{};              // of the daemon's programs
    std::vector<std::string> lines{}; // the warnings of "apply", or the JSON of a status
};

std::string encode_request(const ControlRequest& request);
std::string encode_reply(const ControlReply& reply);
// These fail if it is cut short, or of another version.
ControlRequest decode_request(std::string_view message);
ControlReply decode_reply(std::string_view message);

} // namespace bier::protocols
