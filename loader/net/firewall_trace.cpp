#include "net/firewall_trace.hpp"

#include <algorithm>
#include <climits>

#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <poll.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

// The table's chains stand before and behind all others, so the last one that a probe reached tells
// where it ended.
struct Checkpoint {
    std::string_view chain;
    std::uint32_t hook;
    int priority;
    ProbeFate::Kind if_last;
};

constexpr std::array checkpoints{
    Checkpoint{"arrived", NF_INET_PRE_ROUTING, INT_MIN + 1, ProbeFate::Kind::vanished},
    Checkpoint{"to-be-routed", NF_INET_PRE_ROUTING, INT_MAX - 1, ProbeFate::Kind::not_routed},
    Checkpoint{"routed", NF_INET_LOCAL_IN, INT_MIN + 1, ProbeFate::Kind::vanished},
    Checkpoint{"accepted", NF_INET_LOCAL_IN, INT_MAX - 1, ProbeFate::Kind::arrives},
};

constexpr std::uint16_t nft_type(unsigned message) {
    return static_cast<std::uint16_t>(NFNL_SUBSYS_NFTABLES << 8 | message);
}

Request nft_request(unsigned message) {
    return {nft_type(message), NLM_F_CREATE, nfgenmsg{NFPROTO_INET, NFNETLINK_V0, 0}};
}

void put_expression(Request& rule, std::string_view name, const std::function<void()>& fill) {
    rule.nest(NFTA_LIST_ELEM,
              [&] { rule.put_text(NFTA_EXPR_NAME, name).nest(NFTA_EXPR_DATA, fill); });
}

// As `@th,64,64 TOKEN`.
void put_match(Request& rule, const FirewallTrace::Token& token) {
    put_expression(rule, "payload", [&] {
        rule.put(NFTA_PAYLOAD_DREG, htonl(NFT_REG_1))
            .put(NFTA_PAYLOAD_BASE, htonl(NFT_PAYLOAD_TRANSPORT_HEADER))
            .put(NFTA_PAYLOAD_OFFSET, htonl(8))
            .put(NFTA_PAYLOAD_LEN, htonl(sizeof(token)));
    });
    put_expression(rule, "cmp", [&] {
        rule.put(NFTA_CMP_SREG, htonl(NFT_REG_1))
            .put(NFTA_CMP_OP, htonl(NFT_CMP_EQ))
            .nest(NFTA_CMP_DATA, [&] { rule.put(NFTA_DATA_VALUE, token); });
    });
}

void put_immediate(Request& rule, std::uint32_t target, const std::function<void()>& value) {
    put_expression(rule, "immediate", [&] {
        rule.put(NFTA_IMMEDIATE_DREG, htonl(target)).nest(NFTA_IMMEDIATE_DATA, value);
    });
}

// As `meta nftrace set 1`.
void put_trace(Request& rule) {
    put_immediate(rule, NFT_REG_1, [&] { rule.put(NFTA_DATA_VALUE, std::uint8_t{1}); });
    put_expression(rule, "meta", [&] {
        rule.put(NFTA_META_KEY, htonl(NFT_META_NFTRACE)).put(NFTA_META_SREG, htonl(NFT_REG_1));
    });
}

void put_drop(Request& rule) {
    put_immediate(rule, NFT_REG_VERDICT, [&] {
        rule.nest(NFTA_DATA_VERDICT, [&] { rule.put(NFTA_VERDICT_CODE, htonl(NF_DROP)); });
    });
}

std::optional<std::uint32_t> verdict_in(const Attributes& event) {
    const auto policy = event.get<std::uint32_t>(NFTA_TRACE_POLICY);
    const auto code =
        policy ? policy : event.nested(NFTA_TRACE_VERDICT).get<std::uint32_t>(NFTA_VERDICT_CODE);
    // A negative one moves on within the table.
    return code && static_cast<std::int32_t>(ntohl(*code)) >= 0
               ? std::optional(ntohl(*code) & NF_VERDICT_MASK)
               : std::nullopt;
}

ProbeFate dropped_in(const nfgenmsg& header, const Attributes& event) {
    const auto handle = event.get<std::uint64_t>(NFTA_TRACE_RULE_HANDLE);
    const char* of_one_family = header.nfgen_family == NFPROTO_IPV4 ? "ip" : "ip6";
    return {ProbeFate::Kind::dropped_by_rule,
            header.nfgen_family == NFPROTO_INET ? "inet" : of_one_family,
            event.text(NFTA_TRACE_TABLE), event.text(NFTA_TRACE_CHAIN),
            handle ? std::optional(be64toh(*handle)) : std::nullopt};
}

} // namespace

FirewallTrace::FirewallTrace() : socket_(mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC)) {
    checked(getrandom(token_.data(), token_.size(), 0), "draw a random number");
    table_ = fmt::format("bierctl-doctor-{}", getpid());
}

std::optional<FirewallTrace> FirewallTrace::open() {
    FirewallTrace trace;
    if (!trace.socket_ ||
        mnl_socket_bind(trace.socket_.get(), 1U << (NFNLGRP_NFTRACE - 1), MNL_SOCKET_AUTOPID) !=
            0 ||
        !trace.add_table())
        return std::nullopt;
    return trace;
}

bool FirewallTrace::add_table() {
    std::vector<std::uint8_t> batch;
    const auto add = [&](Request request) {
        const auto* start = reinterpret_cast<const std::uint8_t*>(request.message());
        std::copy_n(start, request.message()->nlmsg_len, std::back_inserter(batch));
    };
    const auto add_rule = [&](const Checkpoint& where, void (*put_action)(Request&)) {
        Request rule = nft_request(NFT_MSG_NEWRULE);
        rule.put_text(NFTA_RULE_TABLE, table_).put_text(NFTA_RULE_CHAIN, where.chain);
        add(rule.nest(NFTA_RULE_EXPRESSIONS, [&] {
            put_match(rule, token_);
            put_action(rule);
        }));
    };
    const nfgenmsg of_batch{AF_UNSPEC, NFNETLINK_V0, htons(NFNL_SUBSYS_NFTABLES)};
    add({NFNL_MSG_BATCH_BEGIN, 0, of_batch});
    add(nft_request(NFT_MSG_NEWTABLE)
            .put_text(NFTA_TABLE_NAME, table_)
            .put(NFTA_TABLE_FLAGS, htonl(NFT_TABLE_F_OWNER)));
    for (const Checkpoint& checkpoint : checkpoints) {
        Request chain = nft_request(NFT_MSG_NEWCHAIN);
        chain.put_text(NFTA_CHAIN_TABLE, table_).put_text(NFTA_CHAIN_NAME, checkpoint.chain);
        add(chain.put_text(NFTA_CHAIN_TYPE, "filter").nest(NFTA_CHAIN_HOOK, [&] {
            chain.put(NFTA_HOOK_HOOKNUM, htonl(checkpoint.hook))
                .put(NFTA_HOOK_PRIORITY, htonl(static_cast<std::uint32_t>(checkpoint.priority)));
        }));
    }
    add_rule(checkpoints.front(), put_trace);
    add_rule(checkpoints.back(), put_drop);
    add({NFNL_MSG_BATCH_END, 0, of_batch});
    if (mnl_socket_sendto(socket_.get(), batch.data(), batch.size()) < 0)
        return false;

    // The kernel has answered each part by now.
    bool is_acknowledged = false;
    for (auto messages = receive(0); !messages.empty(); messages = receive(0))
        for (const auto& [type, payload] : messages) {
            if (type == NLMSG_ERROR && read_as<int>(payload) != 0)
                return false;
            is_acknowledged = is_acknowledged || type == NLMSG_ERROR;
        }
    return is_acknowledged;
}

std::vector<std::pair<std::uint16_t, std::vector<std::uint8_t>>>
FirewallTrace::receive(int milliseconds) {
    pollfd wanted{mnl_socket_get_fd(socket_.get()), POLLIN, 0};
    if (poll(&wanted, 1, milliseconds) <= 0)
        return {};
    std::vector<nlmsghdr> buffer(longest_datagram / sizeof(nlmsghdr));
    auto left =
        static_cast<int>(mnl_socket_recvfrom(socket_.get(), buffer.data(), longest_datagram));
    std::vector<std::pair<std::uint16_t, std::vector<std::uint8_t>>> messages;
    for (const nlmsghdr* message = buffer.data(); mnl_nlmsg_ok(message, left);
         message = mnl_nlmsg_next(message, &left)) {
        const Bytes payload = payload_of(message);
        messages.emplace_back(message->nlmsg_type, std::vector(payload.begin(), payload.end()));
    }
    return messages;
}

ProbeFate FirewallTrace::await_fate() {
    constexpr int patience_ms = 200;
    constexpr int most_events = 10'000; // someone else may be tracing all the time
    ProbeFate fate;
    std::optional<std::uint32_t> probe;
    for (int events = 0; events < most_events; events++) {
        const auto messages = receive(patience_ms);
        if (messages.empty())
            break;
        const auto [header, event] = split<nfgenmsg>(messages.front().second);
        const auto* checkpoint =
            std::ranges::find(checkpoints, event.text(NFTA_TRACE_CHAIN), &Checkpoint::chain);
        const bool is_own =
            event.text(NFTA_TRACE_TABLE) == table_ && checkpoint != checkpoints.end();
        if (is_own && !probe && event.find(NFTA_TRACE_RULE_HANDLE))
            probe = event.get<std::uint32_t>(NFTA_TRACE_ID);
        if (!probe || event.get<std::uint32_t>(NFTA_TRACE_ID) != probe)
            continue;
        if (is_own)
            fate.kind = checkpoint->if_last;
        if (verdict_in(event) == NF_DROP)
            return is_own ? fate : dropped_in(header, event);
        if (verdict_in(event) == NF_QUEUE)
            return {};
    }
    return fate;
}

} // namespace bier::net
