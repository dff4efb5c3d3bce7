// Both directions of the control socket.
#include "base/error.hpp"
#include "fuzz/target.hpp"
#include "protocols/control_message.hpp"

namespace bier::fuzz {
namespace {

// A message has only one spelling.
template <typename Decode, typename Encode>
void ensure_round_trip(const std::string& message, Decode decode, Encode encode) {
    try {
        ensure(encode(decode(message)) == message);
    } catch (const Error& refusal) {
        const std::string_view cause = refusal.what();
        ensure(cause.ends_with("cut short") || cause.ends_with("restart it"));
    }
}

void run_control_socket(Bytes input) {
    const std::string message(input.begin(), input.end());
    ensure_round_trip(message, protocols::decode_request, protocols::encode_request);
    ensure_round_trip(message, protocols::decode_reply, protocols::encode_reply);
}

std::vector<Octets> control_messages() {
    return {octets_of(protocols::encode_request({"apply", "/file", "pe1", "auto", "version: 1"})),
            octets_of(protocols::encode_reply({"", "1", {"a warning", "another"}}))};
}

} // namespace

const Target control_socket{"control-socket", run_control_socket, control_messages};

} // namespace bier::fuzz
