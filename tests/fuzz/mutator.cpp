#include "fuzz/mutator.hpp"

#include "bier/hash.h"

namespace bier::fuzz {
namespace {

// A run takes as long as its script is, and few faults need a longer one.
constexpr std::size_t most_steps = 16;

// By libFuzzer, which has noted the values that the product compares its input with.
Octets mutate_octets(Bytes octets, std::size_t growth) {
    Octets changed(octets.size() + growth);
    std::ranges::copy(octets, changed.begin());
    if (!changed.empty())
        changed.resize(LLVMFuzzerMutate(changed.data(), std::max<std::size_t>(octets.size(), 1),
                                        changed.size()));
    return changed;
}

} // namespace

Mutator::Mutator(const Grammar& grammar, const std::vector<Octets>& seeds) : grammar_(grammar) {
    for (const Octets& seed : seeds)
        seeds_.push_back(read_script(seed));
}

std::size_t Mutator::below(std::size_t bound) {
    return bier_mix(++state_) % bound;
}

Outline Mutator::outline_of(const Step& step) const {
    Outline outline(step.message);
    if (grammar_.outline != nullptr)
        grammar_.outline(step, outline);
    return outline;
}

// Often enough to pass a limit, and each with an address or a number of its own.
Octets Mutator::repeat(const Outline& outline, const Outline::Part& part) {
    const auto inner = std::ranges::find_if(outline.parts(), [&](const Outline::Part& one) {
        return one.kind != PartKind::number && is_within(one.octets, part.octets);
    });
    const Bytes varied = inner->octets.empty() ? part.octets : inner->octets;
    const auto last = static_cast<std::size_t>(&varied.back() - part.octets.data());
    const std::size_t more = 1 + below(one_in(8) ? 80 : 2);
    Octets copies;
    for (std::size_t copy = 0; copy <= more; copy++) {
        copies.insert(copies.end(), part.octets.begin(), part.octets.end());
        copies[(copy * part.octets.size()) + last] += static_cast<std::uint8_t>(copy);
    }
    return outline.with(part, copies, static_cast<int>(more));
}

Octets Mutator::mutate_part(const Outline& outline, const Step& donor) {
    const Outline::Part& part = any_of(outline.parts());
    const bool may_resize = part.is_listed || part.kind == PartKind::value;
    Octets octets(part.octets.begin(), part.octets.end());
    const std::size_t choice = below(6);
    if (choice < 2) {
        const Outline donated = outline_of(donor);
        std::vector<Bytes> likes;
        for (const Outline::Part& one : donated.parts())
            if (one.kind == part.kind && (may_resize || one.octets.size() == octets.size()))
                likes.push_back(one.octets);
        if (!likes.empty()) {
            const Bytes like = any_of(likes);
            const bool adds = part.is_listed && choice == 0;
            octets.resize(adds ? octets.size() : 0);
            octets.insert(octets.end(), like.begin(), like.end());
            return outline.with(part, octets, adds ? 1 : 0);
        }
    }
    if (part.is_listed)
        return one_in(2) ? repeat(outline, part) : outline.with(part, {}, -1);
    if (choice == 2 && !octets.empty()) {
        octets.back() += static_cast<std::uint8_t>(below(7) - 3);
    } else if (choice == 3) {
        std::ranges::fill(octets, one_in(2) ? 0 : UINT8_MAX);
    } else {
        octets = mutate_octets(octets, may_resize ? 16 : 0);
        octets.resize(may_resize ? octets.size() : part.octets.size());
    }
    return outline.with(part, octets);
}

void Mutator::mutate_step(Step& step, const Step& donor) {
    if (const unsigned bit = 1U << below(8); (bit & grammar_.ways) != 0 && one_in(4)) {
        step.way ^= static_cast<std::uint8_t>(bit);
        return;
    }
    // Some are blind to the structure, or no count or length would ever be wrong.
    const Outline outline = one_in(4) ? Outline({}) : outline_of(step);
    step.message =
        outline.parts().empty() ? mutate_octets(step.message, 16) : mutate_part(outline, donor);
}

void Mutator::insert(Script& script, Step step) {
    if (script.size() >= most_steps)
        script.erase(script.begin() + static_cast<std::ptrdiff_t>(below(script.size())));
    script.insert(script.begin() + static_cast<std::ptrdiff_t>(below(script.size() + 1)),
                  std::move(step));
}

void Mutator::mutate_order(Script& script) {
    const std::size_t choice = below(7);
    if (choice < 2 && script.size() > 1)
        script.erase(script.begin() + static_cast<std::ptrdiff_t>(below(script.size())));
    else if (choice == 2)
        insert(script, any_of(script));
    else if (choice == 3)
        insert(script, any_of(any_of(seeds_)));
    else if (Step& step = any_of(script); choice == 4)
        std::swap(step, any_of(script));
    else
        step.seconds = static_cast<std::uint8_t>(below(one_in(2) ? 4 : 256));
}

// A long script is slow to run, and so is kept whole less often. Lone steps then take about half of
// the time.
bool Mutator::keep_lone_step(Script& script, std::size_t size) {
    if (!grammar_.has_lone_steps || one_in(script.size() > 1 ? 4 + (size / 100) : 200))
        return false;
    std::swap(script.front(), any_of(script));
    script.resize(1);
    return true;
}

Octets Mutator::mutate(Bytes input, unsigned seed) {
    state_ = std::uint64_t{seed} << 32;
    Script script = read_script(input);
    if (script.empty())
        script = any_of(seeds_);
    const bool is_lone = keep_lone_step(script, input.size());
    if (!is_lone && grammar_.has_lone_steps && script.size() == 1) {
        // What was new to the parser goes on to the rest of the router.
        Step step = std::move(script.front());
        insert(script = any_of(seeds_), std::move(step));
    } else if (!is_lone && one_in(3)) {
        mutate_order(script);
    } else {
        const Step& donor = one_in(2) ? any_of(script) : any_of(any_of(seeds_));
        mutate_step(any_of(script), donor);
    }
    return write_script(script);
}

Octets Mutator::cross(Bytes input, Bytes other, unsigned seed) {
    state_ = std::uint64_t{seed} << 32;
    Script script = read_script(input);
    const Script donors = read_script(other);
    if (script.empty() || donors.empty())
        return {};
    const Step& donor = any_of(donors);
    if (keep_lone_step(script, input.size()) || one_in(2))
        mutate_step(any_of(script), donor);
    else
        insert(script, donor);
    return write_script(script);
}

} // namespace bier::fuzz
