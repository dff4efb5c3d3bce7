// The hosts of a cloud, in two zones and two sets.
#include <fmt/format.h>

#include "datapath/modelled_domain.hpp"

namespace bier::test {
namespace {

// As docs/relays.md has it, for two hosts that are numbered from 0 in base 4.
std::string block_seen_from(unsigned own, unsigned other) {
    unsigned size = 1;
    while (own / (size * 4) != other / (size * 4))
        size *= 4;
    return fmt::format("{} from {}", size, other / size * size);
}

} // namespace

ModelledDomain modelled_relays(RouterModel::Encapsulation encapsulation) {
    const bool is_ipv4 = encapsulation == RouterModel::Encapsulation::udp_ipv4;
    RouterModel model = model_with_settings();
    model.sub_domains[0] = {64, encapsulation};
    model.ports = {{"core0", {1700}}, {"acc0", {1500, ""}}, {"acc1", {1500, ""}}};
    model.flows = {{"", address("239.1.1.1"), {}, 0, {1, 2, 10, 17, 18, 19, 26, 27}},
                   {"", address("ff3e::1"), {}, 0, {5, 6, 7, 66, 67, 68}}};
    std::string file = modelled_settings + fmt::format(R"(relay: auto
oversize: refuse
sub-domains: [{{id: 0, bsl: 64, encapsulation: {}}}]
flows:
  - {{group: 239.1.1.1, from: dut, to: [h1, h2, h10, h17, h18, h19, h26, h27]}}
  - {{group: "ff3e::1", from: dut, to: [h5, h6, h7, h66, h67, h68]}}
routers:
)",
                                                       name_in_file(encapsulation));

    // The blocks go by the order of the BFR-ids, which the gap at 4 and the other zone set apart.
    const std::set<unsigned> western{3, 26, 27, 28, 68, 69};
    const std::set<unsigned> refusing{2, 17, 18, 27};
    constexpr unsigned own_rank = 6;
    unsigned rank = 0;
    for (unsigned id = 1; id <= 69; id = id == 28 ? 65 : id + 1) {
        if (id == 4)
            continue;
        const std::string name = id == model.bfr_id ? "dut" : fmt::format("h{}", id);
        RouterModel::Neighbor host{{"core0"},
                                   address(fmt::format("2001:db8:b::{}", id)),
                                   address(fmt::format("198.18.0.{}", id))};
        host.relays = !refusing.contains(id);
        const char* zone = western.contains(id) ? "west" : "east";
        host.block = id > 64 || western.contains(id) ? fmt::format("{} in set {}", zone, id / 65)
                                                     : block_seen_from(own_rank, rank++);
        file += fmt::format(
            "  {}: {{bfr-id: {}, end-bier: '{}', zone: {}, relay: {}{}{}}}\n", name, id,
            host.end_bier.text(), zone, host.relays,
            is_ipv4 ? ", sub-domains: [{id: 0, bfr-prefix: " + host.ipv4.text() + "}]" : "",
            name == "dut" ? ", core: [core0], access: [acc0, acc1]" : "");
        model.sources[host.end_bier] = "";
        if (is_ipv4)
            model.sources[host.ipv4] = "";
        if (name != "dut") {
            model.bift[id] = {name};
            model.neighbors[name] = host;
        }
    }
    return {"relays in " + name_in_file(encapsulation),
            file,
            model,
            {"core0", "acc0"},
            {"relay", "block without a relay", "relay left out for its liveness"},
            0,
            1000}; // the lane only delivers here
}

} // namespace bier::test
