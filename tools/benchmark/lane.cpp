#include "benchmark/lane.hpp"

#include <cstring>
#include <set>

#include "base/error.hpp"
#include "harness.skel.h"
#include "kernel/bpf_map.hpp"
#include "lab/plumbing.hpp"

namespace bier::bench {
namespace {

template <typename Word>
Word word_of(const lab::Octets& frame, std::size_t index) {
    Word word = 0;
    if ((index + 1) * sizeof(Word) <= frame.size())
        std::memcpy(&word, &frame[index * sizeof(Word)], sizeof(Word));
    return word;
}

kernel::BpfMap plain_devmap(const std::vector<IfIndex>& ports) {
    kernel::BpfMap map(
        Fd(checked(bpf_map_create(BPF_MAP_TYPE_DEVMAP, "pair", sizeof(__u32), sizeof(IfIndex),
                                  static_cast<__u32>(ports.size()), nullptr),
                   "create a devmap")));
    for (std::uint32_t i = 0; i < ports.size(); i++)
        map.set(i, ports[i]);
    return map;
}

std::uint32_t burst_of(const Setup& setup) {
    return setup.is_timed ? 1 : HARNESS_BURST;
}

bool sends_fragments(const Setup& setup) {
    return setup.is_fragmented() && setup.duty == Duty::egress;
}

void expect(volatile harness_slot& slot, const lab::Octets& frame, bool is_first_variant) {
    slot.length = frame.size();
    for (std::size_t i = 0; i < HARNESS_MAX_WORDS; i++) {
        const auto word = word_of<__u64>(frame, i);
        slot.mask[i] = is_first_variant ? ~0ULL : slot.mask[i] & ~(slot.start[i] ^ word);
        slot.start[i] = word;
    }
}

// It goes by the frame's size, so that contenders with different BSLs or encapsulations pay the
// same for the check. 14 words hold the longest headers at BSL 256.
std::uint32_t checked_words(const Setup& setup) {
    if (setup.is_fragmented() && setup.duty == Duty::ingress)
        return 13; // up to the Identification, which is the router's to choose
    const std::size_t headers = setup.size <= 170 || setup.size > 512 ? 14 : HARNESS_MAX_WORDS;
    const std::size_t length = setup.size - (setup.duty == Duty::egress ? setup.overhead() : 0);
    return static_cast<std::uint32_t>(std::min(headers, length / 8));
}

} // namespace

Lane::Lane(const Setup& setup, const lab::Rig& rig, const PortMacs& macs, std::uint32_t index)
    : setup_(setup), macs_(macs), index_(index), sender_(fmt::format("sender{}", index)),
      frame_(make_packet(setup, macs, index, 0).frame), programs_(open_harness()) {
    programs_->rodata->settings = {checked_words(setup),
                                   setup.variants > 1 || setup.sets > 1,
                                   setup.is_timed,
                                   setup.shares_port && !setup.is_bare(),
                                   setup.is_fragmented() && setup.duty == Duty::ingress,
                                   setup.cpus != 0};
    bpf_map__set_max_entries(programs_->maps.burst, burst_of(setup));
    bpf_map__set_max_entries(programs_->maps.bare_ports, setup.fanout);
    bpf_map__set_max_entries(programs_->maps.variants, setup.variants);
    bpf_map__set_max_entries(programs_->maps.bare_pairs, setup.variants);
    checked(harness_bpf__load(programs_.get()), "load the benchmark's programs");

    const lab::Namespace& outside = rig.outside();
    add_generator(*programs_, outside, sender_, setup.in_port(index),
                  setup.variants > 1 ? programs_->progs.vary : nullptr);
    std::vector<std::string> ports;
    const std::uint32_t receivers = setup.receivers() / setup.lanes;
    for (std::uint32_t receiver = index * receivers; ports.size() < receivers; receiver++) {
        ports.push_back(setup.out_port(receiver));
        // As a NIC has a transmit queue for each CPU.
        if (const std::string queues = std::to_string(HARNESS_QUEUES); setup.cpus != 0)
            run_in(outside, {"ethtool", "-L", ports.back(), "rx", queues});
        attach(outside, ports.back(), programs_->progs.sink);
        slots_[receiver] = setup.shares_port && !setup.is_bare()
                               ? mac_of_neighbor(receiver).octets[5]
                               : number(lab::ifindex_in(outside, ports.back()));
        due_[slots_[receiver]] = 0; // so that arrivals() counts it before any packet is loaded
    }
    if (setup.is_bare())
        attach_bare_router(rig.router(), ports);
    load_variants();
    if (sends_fragments(setup))
        load_fragments(outside);
    socket_.emplace(outside, lab::PacketSocket::Mode::send_only);
}

void Lane::attach_bare_router(const lab::Namespace& router, const std::vector<std::string>& ports) {
    const auto& programs = programs_->progs;
    if (setup_.idle_receivers == 0) {
        attach(router, setup_.in_port(index_),
               setup_.contender == Contender::bare_broadcast ? programs.bare_broadcast
                                                             : programs.bare_redirect);
        fill_devmap(programs_->maps.bare_ports, router, ports, 0);
        return;
    }
    attach(router, setup_.in_port(index_), programs.bare_pair);
    std::map<std::vector<IfIndex>, kernel::BpfMap> devmaps;
    std::vector<int> by_variant;
    for (std::uint32_t variant = 0; variant < setup_.variants; variant++) {
        std::vector<IfIndex> pair;
        for (const auto& [receiver, copy] : make_packet(setup_, macs_, index_, variant).copies)
            pair.push_back(lab::ifindex_in(router, ports.at(receiver)));
        if (!devmaps.contains(pair))
            devmaps.emplace(pair, router.run([&] { return plain_devmap(pair); }));
        by_variant.push_back(devmaps.at(pair).fd());
    }
    opened(programs_->maps.bare_pairs).set_from(0, by_variant);
}

void Lane::load_variants() {
    std::vector<lab::Octets> frames;
    std::set<std::uint8_t> places;
    for (std::uint32_t variant = 0; variant < setup_.variants; variant++) {
        frames.push_back(make_packet(setup_, macs_, index_, variant).frame);
        for (std::uint8_t place = 0; place < 2 * HARNESS_MAX_WORDS; place++)
            if (word_of<__u32>(frames.back(), place) != word_of<__u32>(frame_, place))
                places.insert(place);
    }
    if (places.size() > HARNESS_PATCHES)
        fail("the packets differ in {} words, which is more than the generator sets",
             places.size());
    harness_cycle& cycle = programs_->bss->cycle;
    std::ranges::copy(places, cycle.place);
    std::vector<harness_variant> variants(frames.size());
    for (std::size_t variant = 0; variant < frames.size(); variant++)
        for (std::size_t i = 0; i < HARNESS_PATCHES; i++)
            variants[variant].word[i] = word_of<__u32>(frames[variant], cycle.place[i]);
    opened(programs_->maps.variants).set_from(0, variants);
}

void Lane::load_fragments(const lab::Namespace& outside) {
    auto [head, rest] = fragments_of(setup_, frame_);
    harness_split& split = programs_->bss->split;
    if (head.size() > sizeof(split.first))
        fail("a first fragment of {} bytes is more than the generator holds", head.size());
    std::ranges::copy(head, split.first);
    split.length = static_cast<__u32>(head.size());
    split.identification_at = 74 + (number(setup_.bsl) / 8);
    frame_ = std::move(rest);
    fill_devmap(programs_->maps.burst, outside,
                std::vector(burst_of(setup_), setup_.in_port(index_)),
                bpf_program__fd(programs_->progs.pair_up));
}

volatile harness_slot& Lane::slot_at(std::uint32_t index) const {
    return programs_->bss->slots[index % HARNESS_SLOTS];
}

void Lane::use_variants(std::uint32_t first, std::uint32_t count) {
    due_.clear();
    for (const auto& [receiver, slot] : slots_)
        due_[slot] = 0;
    for (std::uint32_t variant = first; variant < first + count; variant++)
        for (const auto& [receiver, copy] : make_packet(setup_, macs_, index_, variant).copies) {
            const bool is_first = due_[slots_.at(receiver)]++ == 0;
            if (programs_->rodata->settings.takes_fragments == 0) {
                expect(slot_at(slots_.at(receiver)), copy, is_first);
                continue;
            }
            const auto [head, rest] = fragments_of(setup_, copy);
            expect(programs_->bss->first_fragments[slots_.at(receiver) % HARNESS_SLOTS], head,
                   is_first);
            expect(slot_at(slots_.at(receiver)), rest, is_first);
        }
    for (const auto& [receiver, slot] : setup_.cpus != 0 ? slots_ : decltype(slots_){}) {
        const std::uint32_t twin = slot + (HARNESS_SLOTS / HARNESS_QUEUES);
        programs_->bss->slots[twin % HARNESS_SLOTS] = programs_->bss->slots[slot % HARNESS_SLOTS];
        due_[twin] = due_[slot];
    }
    variants_in_use_ = count;
    harness_cycle& cycle = programs_->bss->cycle;
    cycle.next = cycle.first = first;
    cycle.end = first + count;
    programs_->bss->bare_turn = first;
}

std::uint32_t Lane::send() const {
    if (socket_)
        socket_->send(sender_, frame_);
    return burst_of(setup_) / (sends_fragments(setup_) ? 2 : 1);
}

std::uint64_t Lane::arrivals() const {
    std::uint64_t sum = 0;
    for (const auto& [slot, due] : due_)
        sum += slot_at(slot).correct + slot_at(slot).wrong;
    return sum;
}

Tally Lane::take_tally(std::uint64_t packets) {
    const std::uint64_t turns = (packets + variants_in_use_ - 1) / variants_in_use_;
    Tally tally;
    for (const auto& [index, in_one_turn] : due_) {
        volatile harness_slot& slot = slot_at(index);
        const std::uint64_t correct = slot.correct;
        const std::uint64_t due = std::min(correct, turns * in_one_turn);
        tally = {tally.correct + due, tally.wrong + slot.wrong + correct - due};
        slot.correct = 0;
        slot.wrong = 0;
    }
    return tally;
}

std::chrono::nanoseconds Lane::latency() const {
    const volatile harness_clock& times = programs_->bss->times;
    return std::chrono::nanoseconds(times.arrived - times.sent);
}

} // namespace bier::bench
