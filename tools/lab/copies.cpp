#include "lab/copies.hpp"

#include "router/state.hpp"

namespace bier::lab {

CopyCounter::CopyCounter(Namespace router) : router_(std::move(router)) {
    before_ = packets();
}

std::map<std::string, std::uint64_t> CopyCounter::packets() const {
    std::map<std::string, std::uint64_t> sent;
    for (const auto& [name, counter] : router_.run(router::read_state).counters.neighbors) {
        const std::uint64_t earlier = before_.contains(name) ? before_.at(name) : 0;
        if (counter.packets != earlier)
            sent[name] = counter.packets - earlier;
    }
    return sent;
}

std::vector<std::string> CopyCounter::receivers_of(std::uint64_t packets) const {
    std::vector<std::string> names;
    for (const auto& [name, count] : this->packets())
        if (count >= packets)
            names.push_back(name);
    return names;
}

} // namespace bier::lab
