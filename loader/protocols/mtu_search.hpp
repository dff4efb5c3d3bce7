// The search for one path's MTU by probes (RFC 8899 section 5). The caller keeps the time.
#pragma once

#include <cstdint>
#include <vector>

namespace bier::protocols {

class MtuSearch {
public:
    using Sizes = std::vector<std::uint32_t>;
    enum class Basis : std::uint8_t { none, probe, packet_too_big };

    // Until it knows better, it takes `assumed` for the MTU. The path is taken to carry `base`.
    MtuSearch(std::uint32_t base, std::uint32_t ceiling, std::uint32_t assumed, Basis basis);

    // These two return the sizes to probe now. This one checks that the MTU still holds, and with
    // `may_grow` also whether the path has grown.
    Sizes begin(bool may_grow);
    // Once the last probes have had their time. None if the search is over.
    Sizes go_on();

    void note_passed(std::uint32_t size);
    // For a message that quotes one of the probes. Returns whether the MTU has shrunk.
    bool note_too_big(std::uint32_t mtu);

    [[nodiscard]] bool is_running() const { return !sent_.empty(); }
    [[nodiscard]] std::uint32_t ceiling() const { return ceiling_; }
    [[nodiscard]] std::uint32_t mtu() const { return mtu_; }
    [[nodiscard]] Basis basis() const { return basis_; }

private:
    std::uint32_t base_;
    std::uint32_t ceiling_;
    std::uint32_t mtu_;
    Basis basis_;
    std::uint32_t top_ = 0;    // the most that this search tries
    std::uint32_t passed_ = 0; // the largest in this search
    std::uint32_t open_ = 0;   // the largest that has not failed
    unsigned rounds_ = 0;
    unsigned searches_since_too_big_ = 0;
    Sizes sent_;
};

} // namespace bier::protocols
