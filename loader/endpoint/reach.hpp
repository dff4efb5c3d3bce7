// Tells with which routers the exchange of joins has to start afresh, because messages may have
// been lost while the way to them changed.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::endpoint {

class Reach {
public:
    Reach() = default;
    Reach(const routing::Plan& plan, const routing::Facts& facts);

    // Of an overlay of the plan that this was made from.
    [[nodiscard]] std::vector<BfrId> changed_since(const Reach& earlier, const routing::Plan& plan,
                                                   const routing::Overlay& overlay) const;

private:
    std::map<std::string, std::vector<BfrId>> routers_; // by service
    std::vector<std::string> withdrawn_;
    std::map<std::string, std::vector<routing::Reachability>> neighbors_;
};

} // namespace bier::endpoint
