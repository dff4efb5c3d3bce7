#include "router/takeover.hpp"

#include <algorithm>
#include <ranges>

#include "base/text.hpp"
#include "config/domain.hpp"
#include "kernel/active.hpp"
#include "kernel/publish.hpp"
#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"

namespace bier::router {
namespace {

class ProgramSwap {
public:
    explicit ProgramSwap(const kernel::Datapath& datapath) : datapath_(datapath), xdp_(datapath) {}

    void replace_tc(const net::Interface& interface, kernel::Hook hook) {
        auto old = kernel::find_tc_program(interface.ifindex, hook);
        if (!old || datapath_.owns(old->get()))
            return;
        kernel::replace_tc(interface, hook,
                           hook == kernel::Hook::ingress
                               ? datapath_.tc_program()
                               : datapath_.program(kernel::tc_out_program_name));
        undo_.emplace_back([interface, hook, program = keep(std::move(*old))] {
            kernel::replace_tc(interface, hook, program);
        });
    }

    void replace_xdp(const net::Interface& interface) {
        std::vector<Fd> present = kernel::find_xdp_programs(interface.ifindex);
        if (present.empty() ||
            std::ranges::any_of(present, [&](const Fd& one) { return datapath_.owns(one.get()); }))
            return;
        if (kernel::xdp_state(interface.ifindex) == kernel::XdpState::shared) {
            if (const auto refusal = xdp_.attach(interface))
                fail("cannot upgrade {}: {}", quote(interface.name), *refusal);
            undo_.emplace_back([this, interface] {
                kernel::detach_xdp(interface, [&](int one) { return !datapath_.owns(one); });
            });
            return;
        }
        const int old = keep(std::move(present.front()));
        const int fresh = datapath_.program(kernel::xdp_program_name);
        kernel::replace_xdp(interface, old, fresh);
        undo_.emplace_back([interface, old, fresh] { kernel::replace_xdp(interface, fresh, old); });
    }

    void undo() {
        for (const auto& step : std::views::reverse(undo_))
            step();
    }

private:
    int keep(Fd program) { return kept_.emplace_back(std::move(program)).get(); }

    const kernel::Datapath& datapath_;
    kernel::XdpAttacher xdp_;
    std::vector<Fd> kept_;
    std::vector<std::function<void()>> undo_;
};

void for_each_hook(net::Netlink& netlink, const Changes& changes,
                   const std::function<void(const net::Interface&, kernel::Hook)>& on_tc,
                   const std::function<void(const net::Interface&)>& on_xdp) {
    for (const Change& change : changes.recorded()) {
        const bool is_tc = change.kind == BIER_CHANGE_TC || change.kind == BIER_CHANGE_TC_EGRESS;
        const auto interface = is_tc || change.kind == BIER_CHANGE_XDP
                                   ? net::find_interface(netlink, change.ifindex)
                                   : std::nullopt;
        if (interface && is_tc)
            on_tc(*interface,
                  change.kind == BIER_CHANGE_TC ? kernel::Hook::ingress : kernel::Hook::egress);
        else if (interface)
            on_xdp(*interface);
    }
}

} // namespace

void take_over(const kernel::Datapath& datapath, net::Netlink& netlink, const Changes& changes) {
    ProgramSwap takeover(datapath);
    try {
        // First, as commands find the router by it: from here on, the next `apply` carries on.
        takeover.replace_tc(net::get_interface(netlink, veth_out_name), kernel::Hook::ingress);
        for_each_hook(netlink, changes, std::bind_front(&ProgramSwap::replace_tc, &takeover),
                      std::bind_front(&ProgramSwap::replace_xdp, &takeover));
    } catch (const Error&) {
        takeover.undo();
        throw;
    }
}

void finish_takeover(const kernel::Datapath& datapath, net::Netlink& netlink,
                     const Changes& changes) {
    for_each_hook(netlink, changes, kernel::move_ahead_of_tcx,
                  [&](const net::Interface& interface) {
                      kernel::detach_xdp(interface, [&](int one) { return datapath.owns(one); });
                  });
    // A queue that held both builds' copies would run the old devmap program on all of them.
    kernel::wait_for_packets(datapath);
    kernel::Active(datapath)->switches.holds_xdp = 0;
}

} // namespace bier::router
