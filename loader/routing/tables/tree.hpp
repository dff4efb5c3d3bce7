// Works out the routers that one flow's copies pass, with every router and link up, for `explain`.
#pragma once

#include "config/domain.hpp"

namespace bier::routing {

struct Branch {
    std::size_t parent = 0; // the index of the branch that brought the packet; 0 for the root too
    RouterIndex router{};
    SetId si{};
    std::vector<BfrId> bfr_ids; // of the copy that it gets
    bool delivers = false;
    std::vector<BfrId> leaving;  // static BFR-ids, which lie behind it
    std::vector<BfrId> stranded; // that it cannot send on
    std::string why_stranded;    // as the name of the drop
};

struct Tree {
    Flow flow;
    std::uint32_t entropy = 0;
    bool depends_on_entropy = false;
    std::vector<Branch> branches; // the ingress first, and each branch ahead of its children
};

// The file's flow that takes a packet with that key. Fails if only other sources could have one.
std::optional<Flow> find_flow(const Domain& domain, RouterIndex ingress, const FlowKey& packet);

// As the ingress computes it for a packet with that key.
std::uint32_t entropy_of(const Domain& domain, RouterIndex ingress, const FlowKey& packet);

Tree trace_tree(const Domain& domain, const Flow& flow, std::uint32_t entropy);

} // namespace bier::routing
