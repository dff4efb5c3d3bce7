// Tells which drops and events a router has counted, quickly enough to ask after every frame.
#pragma once

#include "kernel/datapath.hpp"
#include "support/test_router.hpp"

namespace bier::test {

class CounterWatch {
public:
    // It follows all drops, and those events.
    CounterWatch(const kernel::Datapath& datapath, const std::set<std::string_view>& events);

    // Since the reading that was last accepted.
    Counts read_moved();
    void accept();

private:
    struct Watched {
        const kernel::BpfMap* map;
        std::vector<std::string_view> names; // by key; empty for those that it does not follow
        std::vector<std::uint64_t> accepted{};
        std::vector<std::uint64_t> latest{};
    };

    std::array<Watched, 2> maps_;
};

} // namespace bier::test
