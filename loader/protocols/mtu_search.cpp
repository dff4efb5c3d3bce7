#include "protocols/mtu_search.hpp"

#include <algorithm>

namespace bier::protocols {
namespace {

constexpr unsigned max_probes = 3; // the RFC's MAX_PROBES: rounds after which a size has failed
constexpr std::uint32_t sizes_in_round = 16;

} // namespace

MtuSearch::MtuSearch(std::uint32_t base, std::uint32_t ceiling, std::uint32_t assumed, Basis basis)
    : base_(base), ceiling_(ceiling), mtu_(std::min(assumed, ceiling)), basis_(basis) {}

MtuSearch::Sizes MtuSearch::begin(bool may_grow) {
    // Where the far end never answers, growth shows only in that the complaints have stopped.
    if (may_grow && basis_ == Basis::packet_too_big && ++searches_since_too_big_ > max_probes) {
        mtu_ = ceiling_;
        basis_ = Basis::none;
    }
    top_ = open_ = may_grow ? ceiling_ : mtu_;
    passed_ = 0;
    rounds_ = 0;
    sent_ = {mtu_};
    if (mtu_ + 1 < top_)
        sent_.push_back(mtu_ + 1);
    if (mtu_ < top_)
        sent_.push_back(top_);
    return sent_;
}

MtuSearch::Sizes MtuSearch::go_on() {
    if (!is_running())
        return {};
    for (const std::uint32_t size : sent_)
        if (size > passed_)
            open_ = std::min(open_, size - 1);
    sent_.clear();
    // If even the base size goes unanswered, the silence says nothing about size.
    if (++rounds_ > 1 && passed_ == 0)
        return {};
    if (rounds_ >= max_probes && passed_ < mtu_) {
        mtu_ = passed_;
        basis_ = Basis::probe;
    }
    if (passed_ == 0) {
        sent_ = {std::min(base_, mtu_)};
    } else if (passed_ < open_) {
        const std::uint32_t step = (open_ - passed_ + sizes_in_round - 1) / sizes_in_round;
        for (std::uint32_t size = passed_; size < open_;)
            sent_.push_back(size = std::min(size + step, open_));
    }
    if (passed_ < mtu_) // twice, so that chance losses seldom shrink it
        sent_.insert(sent_.end(), 2, mtu_);
    return sent_;
}

void MtuSearch::note_passed(std::uint32_t size) {
    if (size < std::min(base_, ceiling_) || size > ceiling_)
        return;
    passed_ = std::max(passed_, size);
    if (passed_ > open_) // it had been lost by chance
        open_ = top_;
    if (size >= mtu_) {
        mtu_ = size;
        basis_ = Basis::probe;
    }
    if (passed_ >= top_)
        sent_.clear();
}

bool MtuSearch::note_too_big(std::uint32_t mtu) {
    if (mtu < base_ || mtu >= ceiling_)
        return false;
    searches_since_too_big_ = 0;
    top_ = std::min(top_, mtu);
    open_ = std::min(open_, mtu);
    if (mtu >= mtu_)
        return false;
    mtu_ = mtu;
    basis_ = Basis::packet_too_big;
    return true;
}

} // namespace bier::protocols
