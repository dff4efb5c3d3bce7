// BIFTs and flows, as both `plan` and `show` print them.
#pragma once

#include "cli/common.hpp"

namespace bier::cli {

// Who the numbers in the tables stand for.
struct Names {
    const std::string& node;
    std::optional<BfrId> bfr_id;
    const std::map<BfrId, std::string>& bfers;
    const std::vector<Neighbor>& neighbors;
    std::vector<std::string> interfaces; // by neighbour; a plan has none
};

Json identity_json(const Names& names, const Address& end_bier, const Address& source);
std::string identity_text(const Names& names, const Address& end_bier, const Address& source);

// The keys that say which one is meant.
Json key_json(const Bift& bift);
Json key_json(const FlowKey& flow);

Json bifts_json(const std::vector<Bift>& bifts, const Names& names);
std::string bifts_text(const std::vector<Bift>& bifts, const Names& names);

Json flows_json(const std::vector<IngressFlow>& flows, const Names& names);
std::string flows_text(const std::vector<IngressFlow>& flows, const Names& names);

} // namespace bier::cli
