#include "kernel/tc_hook.hpp"

#include <algorithm>

#include <linux/pkt_sched.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/bpf_log.hpp"
#include "kernel/datapath.hpp"

namespace bier::kernel {
namespace {

// Ahead of filters that take the default priority, and with room for a firewall before it.
constexpr __u32 filter_priority = 177;
constexpr __u32 filter_handle = 0xb1e6;

bpf_tc_hook hook_on(IfIndex ifindex) {
    start_bpf_log();
    bpf_tc_hook hook;
    std::memset(&hook, 0, sizeof(hook)); // libbpf checks the padding too
    hook.sz = sizeof(hook);
    hook.ifindex = static_cast<int>(ifindex);
    hook.attach_point = BPF_TC_INGRESS;
    return hook;
}

bpf_tc_opts our_filter() {
    bpf_tc_opts filter{};
    filter.sz = sizeof(filter);
    filter.handle = filter_handle;
    filter.priority = filter_priority;
    return filter;
}

void require(int result, std::string_view action, const net::Interface& interface) {
    if (result != 0)
        fail("cannot {} on {}: {}", action, quote(interface.name), bpf_reason(-result));
}

tcmsg tc_header(IfIndex ifindex, __u32 parent) {
    tcmsg header{};
    header.tcm_ifindex = static_cast<int>(ifindex);
    header.tcm_parent = parent;
    return header;
}

} // namespace

bool has_ingress_qdisc(net::Netlink& netlink, IfIndex ifindex) {
    // The kernel answers this request only with an echo.
    net::Request request(RTM_GETQDISC, NLM_F_ECHO, tc_header(ifindex, TC_H_INGRESS));
    return std::ranges::any_of(netlink.ask(request).replies, [](net::Bytes reply) {
        const std::string kind = net::split<tcmsg>(reply).second.text(TCA_KIND);
        return kind == "clsact" || kind == "ingress";
    });
}

void add_clsact(const net::Interface& interface) {
    bpf_tc_hook hook = hook_on(interface.ifindex);
    require(bpf_tc_hook_create(&hook), "add the clsact qdisc", interface);
}

void remove_unused_clsact(net::Netlink& netlink, const net::Interface& interface) {
    if (!has_ingress_qdisc(netlink, interface.ifindex))
        return;
    for (const __u32 direction : {TC_H_MIN_INGRESS, TC_H_MIN_EGRESS}) {
        net::Request request(RTM_GETTFILTER, NLM_F_DUMP,
                             tc_header(interface.ifindex, TC_H_MAKE(TC_H_CLSACT, direction)));
        if (!netlink.require(request, "list tc filters").empty())
            return;
    }
    net::Request request(RTM_DELQDISC, 0, tc_header(interface.ifindex, TC_H_CLSACT));
    netlink.require(request, "remove the clsact qdisc of " + quote(interface.name));
}

std::optional<Fd> find_tc_program(IfIndex ifindex) {
    const bpf_tc_hook hook = hook_on(ifindex);
    bpf_tc_opts filter = our_filter();
    if (bpf_tc_query(&hook, &filter) != 0)
        return std::nullopt;
    Fd program(checked(bpf_prog_get_fd_by_id(filter.prog_id), "open program {}", filter.prog_id));
    bpf_prog_info info{};
    __u32 length = sizeof(info);
    checked(bpf_obj_get_info_by_fd(program.get(), &info, &length), "inspect a tc program");
    if (std::string_view(info.name) != tc_program_name)
        return std::nullopt;
    return program;
}

void attach_tc(const net::Interface& interface, int program) {
    const bpf_tc_hook hook = hook_on(interface.ifindex);
    bpf_tc_opts filter = our_filter();
    filter.prog_fd = program;
    require(bpf_tc_attach(&hook, &filter),
            fmt::format("attach the tc filter at priority {}", filter_priority), interface);
}

void detach_tc(const net::Interface& interface) {
    if (!find_tc_program(interface.ifindex))
        return;
    const bpf_tc_hook hook = hook_on(interface.ifindex);
    const bpf_tc_opts filter = our_filter();
    require(bpf_tc_detach(&hook, &filter), "detach the tc filter", interface);
}

} // namespace bier::kernel
