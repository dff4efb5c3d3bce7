#include "datapath/modelled_domain.hpp"

namespace bier::test {

const char* const modelled_settings = R"(version: 1
end-bier-block: "2001:db8:b::/64"
trusted-sources: ["2001:db8:77::/48"]
oam: {respond: false}
icmp: {rate: 1000000}
)";

RouterModel model_with_settings() {
    RouterModel model;
    model.bfr_id = 9;
    model.services[""].source = model.end_bier = address("2001:db8:b::9");
    model.ipv4 = address("198.18.0.9");
    model.block = {address("2001:db8:b::"), 64};
    model.trusted = {address("2001:db8:77::"), 48};
    return model;
}

std::string name_in_file(RouterModel::Encapsulation encapsulation) {
    const std::array names{"bierv6", "bierv6-multicast", "ethernet", "mpls", "udp", "udp"};
    return names.at(static_cast<std::size_t>(encapsulation));
}

} // namespace bier::test
