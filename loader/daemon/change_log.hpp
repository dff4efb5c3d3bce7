// Logs what has changed about the router since it last looked.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::daemon {

class ChangeLog {
public:
    void note(const Plan& plan, const Facts& facts);
    void note_icmp_errors(const kernel::Datapath& datapath);

private:
    // Each thing's state, as the line that tells it.
    std::map<std::string, std::string> states_;
    std::set<std::string> withdrawn_;
    std::optional<std::uint64_t> last_icmp_error_;
};

} // namespace bier::daemon
