// A valid domain file, with every default filled in and every name resolved.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/ids.hpp"

namespace bier {

struct SubDomain {
    SubDomainId id{};
    Bsl bsl{256};

    bool operator==(const SubDomain&) const = default;
};

struct Router {
    std::string name;
    std::optional<BfrId> bfr_id;
    Address end_bier;
    Address source;
    std::vector<std::string> core;
    std::vector<std::string> access;
    std::optional<std::string> host_interface;

    bool operator==(const Router&) const = default;
};

struct Link {
    RouterIndex a{};
    RouterIndex b{};
    std::uint32_t metric = 10;

    bool operator==(const Link&) const = default;
};

struct FlowKey {
    Address group;
    std::optional<Address> source;

    [[nodiscard]] std::string text() const;
    auto operator<=>(const FlowKey&) const = default;
};

struct Flow {
    FlowKey key;
    RouterIndex from{};
    std::vector<RouterIndex> to;
    SubDomainId sub_domain{};

    bool operator==(const Flow&) const = default;
};

// What a BFIR writes into each header; `option_type` is also what every router expects.
struct HeaderSettings {
    std::uint8_t option_type = 0x70;
    std::uint8_t ttl = 255;
    std::uint8_t hop_limit = 255;

    bool operator==(const HeaderSettings&) const = default;
};

struct Domain {
    std::vector<SubDomain> sub_domains{SubDomain{}};
    HeaderSettings header;
    std::vector<Prefix> trusted_sources;
    std::vector<Router> routers;
    // Without a list, every router is adjacent to every other.
    std::optional<std::vector<Link>> links;
    std::vector<Flow> flows;

    [[nodiscard]] const Router& router(RouterIndex index) const {
        return routers.at(number(index));
    }
    // Fails if there is no such router.
    [[nodiscard]] RouterIndex index_of(std::string_view name) const;

    bool operator==(const Domain&) const = default;
};

// The veth pair that every router creates for itself; bpf/tc.h says why.
inline constexpr std::string_view finisher_name = "bierctl-in";
inline constexpr std::string_view finished_name = "bierctl-out";
// The router's end of the veth pair behind `host-interface` is named by this and a digit.
inline constexpr std::string_view host_peer_stem = "bierctl-host";

} // namespace bier
