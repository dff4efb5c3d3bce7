#include "support/lab_flows.hpp"

#include <fmt/format.h>

#include "net/ethtool.hpp"

namespace bier::test {

void start(lab::Lab& lab, const std::string& path) {
    CHECK(lab.start(path == "tc" ? router::PathChoice::tc : router::PathChoice::automatic).empty());
}

void add_flows(Domain& domain, const std::vector<std::pair<std::string, Datagrams>>& flows) {
    for (Router& router : domain.routers)
        if (router.bfr_id)
            router.access = {"lan"};
    for (const auto& [from, to] : flows) {
        Flow& flow = domain.flows.emplace_back();
        flow.key.group = address(fmt::format("239.0.0.{}", domain.flows.size()));
        flow.from = domain.index_of(from);
        for (const std::string& name : to)
            flow.to.push_back(domain.index_of(name));
    }
}

void check_flow(const lab::Lab& lab, const Flow& flow) {
    const Domain& domain = lab.domain();
    const auto host = [&](RouterIndex router) -> const lab::Namespace& {
        return lab.node(lab::host_node(domain.router(router).name, "lan"));
    };
    std::map<RouterIndex, lab::UdpReceiver> receivers;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        if (domain.routers[i].bfr_id)
            receivers.try_emplace(RouterIndex{i}, host(RouterIndex{i}), "eth0", flow.key.group,
                                  udp_port);
    host(flow.from).run([] {
        if (net::driver_of("eth0") == "veth")
            net::set_offload("eth0", net::Offload::tx_checksum, false);
    });
    const lab::UdpSender sender(host(flow.from), "eth0", flow.key.group, udp_port);
    const Datagrams sent{"one", "two", "three", "four", "five"};
    for (const std::string& datagram : sent)
        sender.send(datagram);
    for (const auto& [router, receiver] : receivers) {
        INFO(flow.key.text() << " at " << domain.router(router).name);
        const bool addressed = router != flow.from && std::ranges::count(flow.to, router) != 0;
        CHECK(receiver.collect(addressed ? sent.size() : 0) == (addressed ? sent : Datagrams{}));
    }
}

void check_clean(const lab::Lab& lab, const std::string& path) {
    for (const Router& router : lab.domain().routers) {
        CHECK(nonzero(lab.node(router.name), "drops").empty());
        CHECK(packets_on(lab.node(router.name), path == "xdp" ? "tc" : "xdp") == 0);
    }
}

} // namespace bier::test
