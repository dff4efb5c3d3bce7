// A BIER frame, as the monitor and the responder read it, with an echo message inside.
#include <sys/socket.h>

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
    ensure(!echo::name_of(message->code).empty());
    for (const echo::SiBitString& bits : message->targets)
        ensure(bits.bfr_ids().size() <= number(bits.bsl()));
    // Whatever was understood can be said again, and means the same.
    const Octets again = echo::encode(*message);
    const auto reread = echo::decode(again);
    ensure(reread && !reread->malformed_at && echo::encode(*reread) == again);
}

std::vector<echo::Message> echo_messages(const Address& router, const echo::SiBitString& bits) {
    const echo::Message request{.originals = {bits}, .targets = {bits}, .mappings = {{}}};
    const echo::Message reply{
        .type = echo::Type::reply,
        .incoming = bits,
        .mappings = {{1500, router, IfIndex{2}, bits}, {1500, router, {}, bits, router}},
        .bfer = BfrId{65},
        .prefix = router,
        .ingress = router,
        .erroneous = Octets(8),
        .name = "pe1"};
    echo::Message earlier = reply;
    earlier.layout = echo::Layout::draft_23;
    earlier.ingress.reset();
    earlier.arrival = IfIndex{3};
    return {request, reply, earlier};
}

std::vector<Octets> echo_frames() {
    const echo::SiBitString bits{SetId{1}, {}, Octets(8, 0x81)};
    std::vector<Octets> seeds;
    for (const auto& encapsulation : encapsulations::all()) {
        const bool is_ipv4 = encapsulation.family == AF_INET || encapsulation.id == BIER_MPLS;
        const Address router = address(is_ipv4 ? "192.0.2.1" : "2001:db8::1");
        const encapsulations::BierHeader header{
            BiftId{16}, 9, 0, BfrId{1}, bits.bits, {{router, router}}, encapsulations::Proto::oam};
        for (const echo::Message& message : echo_messages(router, bits)) {
            seeds.push_back(encapsulations::encode_frame(encapsulation.id, header, 0x70,
                                                         echo::encode(message)));
            ensure(echo::decode(encapsulations::decode_frame(seeds.back(), 0x70).contents)
                       .has_value());
        }
    }
    return seeds;
}

} // namespace

const Target oam{"oam", run_oam, echo_frames};

} // namespace bier::fuzz
