// Mutates scripts by their structure: the steps, and the parts that each step's Outline has.
#pragma once

#include "fuzz/outline.hpp"

// libFuzzer's own mutations, of plain octets.
extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

namespace bier::fuzz {

class Mutator {
public:
    // New steps and parts come from the seeds.
    Mutator(const Grammar& grammar, const std::vector<Octets>& seeds);

    // The same `seed` makes the same choices.
    Octets mutate(Bytes input, unsigned seed);
    Octets cross(Bytes input, Bytes other, unsigned seed);

private:
    using Script = std::vector<Step>;

    std::size_t below(std::size_t bound);
    bool one_in(std::size_t times) { return below(times) == 0; }
    template <typename Items>
    auto& any_of(Items& items) {
        return items[below(items.size())];
    }

    // Whether the mutant is to be a script of one step. If so, this makes it that.
    bool keep_lone_step(Script& script, std::size_t size);
    void insert(Script& script, Step step);
    void mutate_order(Script& script);
    void mutate_step(Step& step, const Step& donor);
    Octets mutate_part(const Outline& outline, const Step& donor);
    Octets repeat(const Outline& outline, const Outline::Part& part);
    [[nodiscard]] Outline outline_of(const Step& step) const;

    Grammar grammar_;
    std::vector<Script> seeds_;
    std::uint64_t state_ = 0;
};

} // namespace bier::fuzz
