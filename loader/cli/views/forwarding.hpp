// BIFTs and flows, as both `plan` and `show` print them.
#pragma once

#include "cli/common.hpp"

namespace bier::cli {

// Only a running router knows these.
using MaxPayloads = std::map<FlowKey, std::uint32_t>;

Json identity_json(const Outline& outline);
std::string identity_text(const Outline& outline);

// The keys that say which one is meant.
Json key_json(const Bift& bift);
Json key_json(const FlowKey& flow);

Json bifts_json(const std::vector<Bift>& bifts, const Outline& outline);
// `interfaces` are by neighbour; a plan has none.
std::string bifts_text(const std::vector<Bift>& bifts, const Outline& outline,
                       const std::vector<std::string>& interfaces);

Json flows_json(const std::vector<IngressFlow>& flows, const Outline& outline,
                const MaxPayloads& limits);
std::string flows_text(const std::vector<IngressFlow>& flows, const Outline& outline,
                       const MaxPayloads& limits);

} // namespace bier::cli
