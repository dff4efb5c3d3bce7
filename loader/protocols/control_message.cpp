#include "protocols/control_message.hpp"

#include <utility>

#include "base/error.hpp"

namespace bier::protocols {
namespace {

constexpr std::string_view protocol_version = "bierctl-1";

std::string field(std::string_view text) {
    return std::string(text.substr(0, text.find('\0'))) + '\0';
}

std::string take_field(std::string_view& message) {
    const auto end = message.find('\0');
    if (end == std::string_view::npos)
        fail("a message on the control socket is cut short");
    return std::string(std::exchange(message, message.substr(end + 1)).substr(0, end));
}

} // namespace

// With its length ahead of it, or a client that was killed would have sent a shorter, valid file.
std::string encode_request(const ControlRequest& request) {
    return field(protocol_version) + field(request.command) + field(request.file) +
           field(request.node) + field(request.path) +
           field(std::to_string(request.contents.size())) + request.contents;
}

ControlRequest decode_request(std::string_view message) {
    if (take_field(message) != protocol_version)
        fail("the daemon is of another release than this command; restart it");
    ControlRequest request{take_field(message), take_field(message), take_field(message),
                           take_field(message)};
    if (const std::string length = take_field(message); length != std::to_string(message.size()))
        fail("a message on the control socket is cut short");
    request.contents = message;
    return request;
}

std::string encode_reply(const ControlReply& reply) {
    std::string message = field(reply.error) + field(reply.build);
    for (const std::string& line : reply.lines)
        message += field(line);
    return message;
}

ControlReply decode_reply(std::string_view message) {
    ControlReply reply{take_field(message), take_field(message)};
    while (!message.empty())
        reply.lines.push_back(take_field(message));
    return reply;
}

} // namespace bier::protocols
