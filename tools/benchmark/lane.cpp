#include "benchmark/lane.hpp"

#include <cstring>
#include <set>

#include <linux/if_link.h>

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

kernel::BpfMap opened(const bpf_map* map) {
    return kernel::BpfMap(Fd(dup(bpf_map__fd(map))));
}

void fill_devmap(const bpf_map* map, const lab::Namespace& netns,
                 const std::vector<std::string>& interfaces, int program) {
    for (std::uint32_t i = 0; i < interfaces.size(); i++)
        netns.run([&] {
            opened(map).set(
                i, bpf_devmap_val{number(lab::ifindex_in(netns, interfaces[i])), {program}});
        });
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

// It goes by the frame's size, so that contenders with different BSLs pay the same for the check.
std::uint32_t checked_words(const Setup& setup) {
    const std::size_t headers = setup.size == 166 || setup.size > 512 ? 13 : HARNESS_MAX_WORDS;
    const std::size_t length = setup.size - (setup.duty == Duty::egress ? 88 : 0);
    return static_cast<std::uint32_t>(std::min(headers, length / 8));
}

} // namespace

Lane::Lane(const Setup& setup, const lab::Rig& rig, const PortMacs& macs, std::uint32_t index)
    : setup_(setup), macs_(macs), index_(index), sender_(fmt::format("sender{}", index)),
      frame_(make_packet(setup, macs, index, 0).frame), programs_(harness_bpf__open()) {
    checked(programs_ ? 0 : -1, "open the benchmark's programs");
    programs_->rodata->settings = {checked_words(setup), setup.variants > 1, setup.is_timed,
                                   setup.shares_port,
                                   setup.is_fragmented() && setup.duty == Duty::ingress};
    bpf_map__set_max_entries(programs_->maps.burst, burst_of(setup));
    bpf_map__set_max_entries(programs_->maps.bare_ports, setup.fanout);
    bpf_map__set_max_entries(programs_->maps.variants, setup.variants);
    bpf_map__set_max_entries(programs_->maps.bare_pairs, setup.variants);
    checked(harness_bpf__load(programs_.get()), "load the benchmark's programs");

    const lab::Namespace& outside = rig.outside();
    const std::string generator = fmt::format("generator{}", index);
    lab::add_cable({&outside, sender_}, {&outside, generator}, 1700);
    attach(outside, generator, programs_->progs.multiply);
    fill_devmap(programs_->maps.burst, outside, std::vector(burst_of(setup), setup.in_port(index)),
                setup.variants > 1 ? bpf_program__fd(programs_->progs.vary) : 0);
    std::vector<std::string> ports;
    const std::uint32_t receivers = setup.receivers() / setup.lanes;
    for (std::uint32_t receiver = index * receivers; ports.size() < receivers; receiver++) {
        attach(outside, ports.emplace_back(setup.out_port(receiver)), programs_->progs.sink);
        slots_[receiver] = setup.shares_port ? mac_of_neighbor(receiver).octets[5]
                                             : number(lab::ifindex_in(outside, ports.back()));
    }
    if (setup.is_bare())
        attach_bare_router(rig.router(), ports);
    load_variants();
    if (sends_fragments(setup))
        load_fragments(outside);
    socket_.emplace(outside, lab::PacketSocket::Mode::send_only);
}

void Lane::destroy(harness_bpf* programs) {
    harness_bpf__destroy(programs);
}

void Lane::attach(const lab::Namespace& netns, const std::string& interface,
                  const bpf_program* program) const {
    const auto ifindex = static_cast<int>(lab::ifindex_in(netns, interface));
    netns.run([&] {
        checked(bpf_xdp_attach(ifindex, bpf_program__fd(program), XDP_FLAGS_DRV_MODE, nullptr),
                "attach {} in lane {}", bpf_program__name(program), index_);
    });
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

volatile harness_slot& Lane::slot_of(std::uint32_t receiver) const {
    return programs_->bss->slots[slots_.at(receiver) % HARNESS_SLOTS];
}

void Lane::use_variants(std::uint32_t first, std::uint32_t count) {
    due_.clear();
    for (std::uint32_t variant = first; variant < first + count; variant++)
        for (const auto& [receiver, copy] : make_packet(setup_, macs_, index_, variant).copies) {
            const bool is_first = due_[receiver]++ == 0;
            if (programs_->rodata->settings.takes_fragments == 0) {
                expect(slot_of(receiver), copy, is_first);
                continue;
            }
            const auto [head, rest] = fragments_of(setup_, copy);
            expect(programs_->bss->first_fragments[slots_.at(receiver) % HARNESS_SLOTS], head,
                   is_first);
            expect(slot_of(receiver), rest, is_first);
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
    for (const auto& [receiver, slot] : slots_)
        sum += slot_of(receiver).correct + slot_of(receiver).wrong;
    return sum;
}

Tally Lane::take_tally(std::uint64_t packets) {
    const std::uint64_t turns = (packets + variants_in_use_ - 1) / variants_in_use_;
    Tally tally;
    for (const auto& [receiver, number] : slots_) {
        volatile harness_slot& slot = slot_of(receiver);
        const std::uint64_t correct = slot.correct;
        const std::uint64_t due = std::min(correct, turns * due_[receiver]);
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
