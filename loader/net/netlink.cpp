#include "net/netlink.hpp"

#include <thread>

#include <algorithm>

#include <unistd.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

constexpr std::size_t request_size = 4096;
constexpr std::chrono::seconds dump_patience(10);

void read_outcome(const nlmsghdr* message, Answer& answer) {
    const Bytes payload = payload_of(message);
    if (const int error = -read_as<int>(payload); error > 0)
        answer.error = error;
    if (answer.error == 0)
        return;
    if (message->nlmsg_type == NLMSG_ERROR && (message->nlmsg_flags & NLM_F_ACK_TLVS) != 0)
        answer.reason = split<nlmsgerr>(payload).second.text(NLMSGERR_ATTR_MSG);
    if (answer.reason.empty())
        answer.reason = errno_text(answer.error);
}

} // namespace

std::optional<Bytes> Attributes::find(std::uint16_t type) const {
    for (Bytes rest = bytes_; !rest.empty();) {
        const auto* attribute = reinterpret_cast<const nlattr*>(rest.data());
        if (!mnl_attr_ok(attribute, static_cast<int>(rest.size())))
            break;
        if (mnl_attr_get_type(attribute) == type)
            return rest.subspan(sizeof(nlattr), mnl_attr_get_payload_len(attribute));
        rest = rest.subspan(std::min(rest.size(), MNL_ALIGN(std::size_t{attribute->nla_len})));
    }
    return std::nullopt;
}

Attributes Attributes::nested(std::uint16_t type) const {
    return Attributes(find(type).value_or(Bytes{}));
}

std::string Attributes::text(std::uint16_t type) const {
    const Bytes bytes = find(type).value_or(Bytes{});
    return {bytes.begin(), std::ranges::find(bytes, 0)};
}

std::vector<std::string> Attributes::texts(std::uint16_t type) const {
    std::vector<std::string> all;
    for (Attributes rest = *this; const auto found = rest.find(type);) {
        all.push_back(rest.text(type));
        const auto end =
            static_cast<std::size_t>(found->data() - rest.bytes_.data()) + found->size();
        rest.bytes_ = rest.bytes_.subspan(std::min(rest.bytes_.size(), MNL_ALIGN(end)));
    }
    return all;
}

Request::Request(std::uint16_t type, unsigned flags) : buffer_(request_size / sizeof(nlmsghdr)) {
    mnl_nlmsg_put_header(message());
    message()->nlmsg_type = type;
    message()->nlmsg_flags = static_cast<std::uint16_t>(flags | NLM_F_REQUEST | NLM_F_ACK);
}

Request& Request::put_bytes(std::uint16_t type, Bytes bytes) {
    if (!mnl_attr_put_check(message(), request_size, type, bytes.size(), bytes.data()))
        fail("a netlink request is longer than {} bytes", request_size);
    return *this;
}

Request& Request::put_text(std::uint16_t type, std::string_view text) {
    std::vector<std::uint8_t> terminated(text.begin(), text.end());
    terminated.push_back(0);
    return put_bytes(type, terminated);
}

Request& Request::nest(std::uint16_t type, const std::function<void()>& fill) {
    nlattr* start = mnl_attr_nest_start(message(), type);
    fill();
    mnl_attr_nest_end(message(), start);
    return *this;
}

Netlink::Netlink(int protocol)
    : socket_(mnl_socket_open2(protocol, SOCK_CLOEXEC)),
      buffer_(longest_datagram / sizeof(nlmsghdr)) {
    checked(socket_ ? mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) : -1,
            "open a netlink socket");
    int on = 1;
    for (const int option : {NETLINK_EXT_ACK, NETLINK_CAP_ACK})
        checked(mnl_socket_setsockopt(socket_.get(), option, &on, sizeof(on)), "set up netlink");
}

Answer Netlink::ask_once(Request& request) {
    nlmsghdr* question = request.message();
    question->nlmsg_seq = ++sequence_;
    checked(mnl_socket_sendto(socket_.get(), question, question->nlmsg_len), "write to netlink");
    Answer answer;
    for (;;) {
        auto left = static_cast<int>(checked(TEMP_FAILURE_RETRY(mnl_socket_recvfrom(
                                                 socket_.get(), buffer_.data(), longest_datagram)),
                                             "read from netlink"));
        for (const nlmsghdr* message = buffer_.data(); mnl_nlmsg_ok(message, left);
             message = mnl_nlmsg_next(message, &left)) {
            if (message->nlmsg_seq != sequence_)
                continue;
            if ((message->nlmsg_flags & NLM_F_DUMP_INTR) != 0)
                answer.error = EINTR;
            if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE) {
                read_outcome(message, answer);
                return answer;
            }
            const Bytes payload = payload_of(message);
            answer.replies.emplace_back(payload.begin(), payload.end());
        }
    }
}

Answer Netlink::ask(Request& request) {
    const auto deadline = std::chrono::steady_clock::now() + dump_patience;
    Answer answer = ask_once(request);
    for (std::chrono::milliseconds pause(0); answer.error == EINTR; pause++) {
        if (std::chrono::steady_clock::now() > deadline) {
            answer.reason = "they keep changing while the kernel lists them";
            break;
        }
        std::this_thread::sleep_for(pause);
        answer = ask_once(request);
    }
    return answer;
}

std::vector<std::vector<std::uint8_t>> Netlink::require(Request& request, std::string_view action) {
    Answer answer = ask(request);
    if (answer.error != 0)
        fail("cannot {}: {}", action, answer.reason);
    return std::move(answer.replies);
}

} // namespace bier::net
