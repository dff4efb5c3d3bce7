// A BIER frame, as the monitor and the responder read it, with an echo message inside.
#include "encapsulations/encapsulation.hpp"
#include "fuzz/target.hpp"
#include "protocols/echo.hpp"

namespace bier::fuzz {
namespace {

namespace echo = protocols::echo;

void run_oam(Bytes input) {
    const encapsulations::DecodedFrame frame = encapsulations::decode_frame(input, 0x70);
    if (frame.bier)
        ensure(frame.bier->positions().size() <= frame.bier->bitstring.size() * 8);
    const auto message = echo::decode(frame.contents);
    if (!message)
        return;
    ensure(message->malformed_at.value_or(0) < frame.contents.size());
    for (const echo::SiBitString& bits : message->targets)
        ensure(bits.bfr_ids().size() <= number(bits.bsl()));
    // Whatever was understood can be said again, and means the same.
    const Octets again = echo::encode(*message);
    const auto reread = echo::decode(again);
    ensure(reread && !reread->malformed_at && echo::encode(*reread) == again);
}

std::vector<Octets> echo_frames() {
    const Address router = address("2001:db8::1");
    const echo::SiBitString bits{SetId{1}, {}, Octets(8, 0x81)};
    const echo::Message request{.originals = {bits}, .targets = {bits}, .mappings = {{}}};
    const echo::Message reply{.type = echo::Type::reply,
                              .incoming = bits,
                              .mappings = {{1500, router, IfIndex{2}, bits}},
                              .bfer = BfrId{65},
                              .prefix = router,
                              .arrival = IfIndex{3},
                              .erroneous = Octets(8),
                              .name = "pe1"};
    const encapsulations::BierHeader header{
        BiftId{1}, 9, 0, BfrId{1}, bits.bits, {{router, router}}, encapsulations::Proto::oam};
    std::vector<Octets> seeds;
    for (const auto& encapsulation : encapsulations::all())
        for (const echo::Message& message : {request, reply})
            seeds.push_back(encapsulations::encode_frame(encapsulation.id, header, 0x70,
                                                         echo::encode(message)));
    return seeds;
}

} // namespace

const Target oam{"oam", run_oam, echo_frames};

} // namespace bier::fuzz
