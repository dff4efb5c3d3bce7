#include "kernel/tc_hook.hpp"

#include <cstring>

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

bpf_tc_hook hook_on(IfIndex ifindex, Hook which) {
    start_bpf_log();
    bpf_tc_hook hook;
    std::memset(&hook, 0, sizeof(hook)); // libbpf checks the padding too
    hook.sz = sizeof(hook);
    hook.ifindex = static_cast<int>(ifindex);
    hook.attach_point = which == Hook::ingress ? BPF_TC_INGRESS : BPF_TC_EGRESS;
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

std::string name_of_program(const Fd& program) {
    bpf_prog_info info{};
    __u32 length = sizeof(info);
    checked(bpf_obj_get_info_by_fd(program.get(), &info, &length), "inspect a tc program");
    return info.name;
}

bool is_routers(const Fd& program, Hook which) {
    return name_of_program(program) ==
           (which == Hook::ingress ? tc_program_name : tc_out_program_name);
}

std::optional<Fd> find_filter(IfIndex ifindex, Hook which) {
    const bpf_tc_hook hook = hook_on(ifindex, which);
    bpf_tc_opts filter = our_filter();
    if (bpf_tc_query(&hook, &filter) != 0)
        return std::nullopt;
    Fd program(checked(bpf_prog_get_fd_by_id(filter.prog_id), "open program {}", filter.prog_id));
    return is_routers(program, which) ? std::optional(std::move(program)) : std::nullopt;
}

std::optional<Fd> find_in_tcx(IfIndex ifindex, Hook which) {
    for (Fd& program : list_tcx(ifindex, which))
        if (is_routers(program, which))
            return std::move(program);
    return std::nullopt;
}

void detach_filter(const net::Interface& interface, Hook which) {
    if (!find_filter(interface.ifindex, which))
        return;
    const bpf_tc_hook hook = hook_on(interface.ifindex, which);
    const bpf_tc_opts filter = our_filter();
    require(bpf_tc_detach(&hook, &filter), "detach the tc filter", interface);
}

} // namespace

std::string ingress_qdisc(net::Netlink& netlink, IfIndex ifindex) {
    // The kernel answers this request only with an echo.
    net::Request request(RTM_GETQDISC, NLM_F_ECHO, tc_header(ifindex, TC_H_INGRESS));
    for (const auto& reply : netlink.ask(request).replies)
        if (std::string kind = net::split<tcmsg>(reply).second.text(TCA_KIND);
            kind == "clsact" || kind == "ingress")
            return kind;
    return "";
}

void add_clsact(const net::Interface& interface) {
    bpf_tc_hook hook = hook_on(interface.ifindex, Hook::ingress);
    require(bpf_tc_hook_create(&hook), "add the clsact qdisc", interface);
}

void remove_unused_clsact(net::Netlink& netlink, const net::Interface& interface) {
    if (ingress_qdisc(netlink, interface.ifindex) != "clsact")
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

std::optional<Fd> find_tc_program(IfIndex ifindex, Hook which) {
    auto program = find_in_tcx(ifindex, which);
    return program ? std::move(program) : find_filter(ifindex, which);
}

bool needs_qdisc(IfIndex ifindex, Hook which) {
    return !has_tcx() || find_filter(ifindex, which);
}

std::vector<std::string> programs_ahead(IfIndex ifindex, Hook which) {
    std::vector<std::string> names;
    for (const Fd& program : list_tcx(ifindex, which)) {
        if (is_routers(program, which))
            break;
        names.push_back(name_of_program(program));
    }
    return names;
}

void attach_tc(const net::Interface& interface, Hook which, int program) {
    if (!has_tcx())
        return attach_tc_filter(interface, which, program);
    const int error = prepend_tcx(interface.ifindex, which, program);
    if (error == -ERANGE)
        fail("cannot attach by tcx on {}: it has as many programs as the kernel allows",
             quote(interface.name));
    require(error, "attach by tcx", interface);
}

void move_ahead_of_tcx(const net::Interface& interface, Hook which) {
    const auto program = find_filter(interface.ifindex, which);
    if (!program || list_tcx(interface.ifindex, which).empty())
        return;
    if (!find_in_tcx(interface.ifindex, which)) // a killed command may have got that far
        attach_tc(interface, which, program->get());
    detach_filter(interface, which);
}

void attach_tc_filter(const net::Interface& interface, Hook which, int program) {
    const bpf_tc_hook hook = hook_on(interface.ifindex, which);
    bpf_tc_opts filter = our_filter();
    filter.prog_fd = program;
    require(bpf_tc_attach(&hook, &filter),
            fmt::format("attach the tc filter at priority {}", filter_priority), interface);
}

void replace_tc(const net::Interface& interface, Hook which, int program) {
    if (const auto old = find_in_tcx(interface.ifindex, which))
        return require(replace_tcx(interface.ifindex, which, old->get(), program),
                       "replace the tcx program", interface);
    const bpf_tc_hook hook = hook_on(interface.ifindex, which);
    bpf_tc_opts filter = our_filter();
    filter.prog_fd = program;
    filter.flags = BPF_TC_F_REPLACE;
    require(bpf_tc_attach(&hook, &filter), "replace the tc filter", interface);
}

void detach_tc(const net::Interface& interface, Hook which) {
    if (const auto program = find_in_tcx(interface.ifindex, which))
        require(detach_tcx(interface.ifindex, which, program->get()), "detach from tcx", interface);
    detach_filter(interface, which);
}

} // namespace bier::kernel
