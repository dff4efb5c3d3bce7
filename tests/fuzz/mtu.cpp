// MTU probes and their answers, with the search that acts on them.
#include "fuzz/target.hpp"
#include "protocols/mtu_probe.hpp"
#include "protocols/mtu_search.hpp"

namespace bier::fuzz {
namespace {

using protocols::MtuProbe;
using protocols::MtuSearch;

void run_mtu(Bytes input) {
    constexpr std::uint32_t base = 576;
    MtuSearch search(base, 9000, 9000, MtuSearch::Basis::none);
    for (const Step& step : read_script(input)) {
        for (const std::uint32_t size :
             step.way % 4 < 2 ? search.go_on() : search.begin(step.way % 2 == 0))
            ensure(size >= base && size <= search.ceiling());
        const auto message = protocols::decode_probe(step.message);
        if (!message)
            continue;
        if (message->kind == MtuProbe::Kind::too_big)
            search.note_too_big(message->mtu);
        else
            search.note_passed(message->size);
        ensure(search.mtu() >= base && search.mtu() <= search.ceiling());
        if (message->kind == MtuProbe::Kind::report)
            ensure(protocols::decode_probe(protocols::encode_probe(*message)) == message);
    }
}

std::vector<Octets> mtu_scripts() {
    const Address router = address("2001:db8::1");
    const Octets probe = protocols::encode_probe({MtuProbe::Kind::probe, router, router, 1500});
    const Octets report = protocols::encode_probe(
        {MtuProbe::Kind::report, router, router, 1280, 1, 2, router, {{}, {{}, BfrId{9}}}});
    const Octets too_big = Writer()
                               .put(Bytes(probe).first(40))
                               .u32(2U << 24)
                               .u32(1400)
                               .put(Bytes(probe).first(100))
                               .take();
    const Address ipv4 = address("192.0.2.1");
    MtuProbe in_udp{MtuProbe::Kind::probe, ipv4, ipv4, 1500};
    in_udp.form = MtuProbe::Form::udp;
    const Octets udp_probe = protocols::encode_probe(in_udp);
    const Octets ipv4_echo = protocols::encode_probe({MtuProbe::Kind::probe, ipv4, ipv4, 576});
    in_udp.kind = MtuProbe::Kind::report;
    const Octets fragmentation_needed = Writer()
                                            .put(Bytes(ipv4_echo).first(20))
                                            .u32(0x0304U << 16)
                                            .u32(1400)
                                            .put(Bytes(udp_probe).first(100))
                                            .take();
    Octets port_unreachable = fragmentation_needed;
    port_unreachable.at(21) = 3;
    return {write_script({{0, 2, protocols::encode_probe(in_udp)},
                          {0, 0, port_unreachable},
                          {0, 0, fragmentation_needed},
                          {0, 0, ipv4_echo}}),
            write_script({{0, 2, report},
                          {0, 0, too_big},
                          {0, 0, report},
                          {0, 0, Octets(probe.begin(), probe.begin() + 100)}})};
}

} // namespace

const Target mtu{"mtu", run_mtu, mtu_scripts, {{3}}};

} // namespace bier::fuzz
