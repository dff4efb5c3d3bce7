// Compares the router's ports and neighbours with their last state, and logs each change.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::daemon {

class ChangeLog {
public:
    void note(const routing::Plan& plan, const routing::Facts& facts);
    void note_silence(const std::set<std::string>& silent);
    void note_icmp_errors(const kernel::Datapath& datapath);

private:
    // Each thing's state, as the line that tells it.
    std::map<std::string, std::string> states_;
    std::set<std::string> withdrawn_;
    std::set<std::string> silent_;
    std::optional<std::uint64_t> last_icmp_error_;
};

} // namespace bier::daemon
