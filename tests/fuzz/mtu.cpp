// MTU probes and their answers, with the search that acts on them.
#include "fuzz/target.hpp"
#include "protocols/mtu_probe.hpp"
#include "protocols/mtu_search.hpp"

namespace bier::fuzz {
namespace {

using protocols::MtuProbe;
using protocols::MtuSearch;

void run_mtu(Bytes input) {
    MtuSearch search(9000, 9000, MtuSearch::Basis::none);
    for (const Step& step : read_script(input)) {
        for (const std::uint32_t size :
             step.way % 4 < 2 ? search.go_on() : search.begin(step.way % 2 == 0))
            ensure(size >= MtuSearch::base && size <= search.ceiling());
        const auto message = protocols::decode_probe(step.message);
        if (!message)
            continue;
        if (message->kind == MtuProbe::Kind::too_big)
            search.note_too_big(message->mtu);
        else
            search.note_passed(message->size);
        ensure(search.mtu() >= MtuSearch::base && search.mtu() <= search.ceiling());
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
    return {write_script({{0, 2, report},
                          {0, 0, too_big},
                          {0, 0, report},
                          {0, 0, Octets(probe.begin(), probe.begin() + 100)}})};
}

} // namespace

const Target mtu{"mtu", run_mtu, mtu_scripts};

} // namespace bier::fuzz
