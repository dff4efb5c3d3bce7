// Three OSPF speakers in a line, on links that lose packets, and one beside a scripted neighbour.
#include <random>

#include "protocols/fletcher.hpp"
#include "protocols/ospf_speaker.hpp"
#include "support/catch.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;
namespace ospf = protocols::ospf;

namespace {

// Port 1 of each is joined to port 0 of the next.
class OspfLine {
public:
    explicit OspfLine(unsigned seed) : random_(seed) {
        for (std::uint32_t i = 0; i < 3; i++)
            speakers.push_back(started(i, 1));
    }

    // With so many ESIs that it needs that many Extended Prefix LSAs.
    [[nodiscard]] ospf::Speaker started(std::uint32_t index, std::size_t lsas,
                                        const std::string& key = "secret") const {
        // The middle one is the master toward one neighbour, and the slave toward the other.
        ospf::Speaker speaker({ospf::RouterId{index + 1}, {}, 2s, key, 32768}, {10, 10});
        for (const std::size_t port : {0U, 1U})
            speaker.set_port(port, Prefix{address("10.0.0.1"), 120}, 1500, now_);
        speaker.advertise({{.prefix = address("192.0.2." + std::to_string(index + 1)),
                            .esis = std::vector(lsas * 128, Esi{{1}}),
                            .labels = {{Bsl{256}, BiftId{1000}, SetId{3}}}}},
                          now_);
        return speaker;
    }

    void run(std::chrono::seconds time, unsigned percent_lost) {
        for (const auto end = now_ + time; now_ < end; now_ += 1s)
            for (std::size_t i = 0; i < speakers.size(); i++) {
                speakers[i].tick(now_);
                pass_on(i, 0, percent_lost);
                pass_on(i, 1, percent_lost);
            }
    }

    void expect_agreement(std::size_t lsas) {
        CHECK(speakers[0].lsas().size() == lsas);
        CHECK(speakers[0].lsas() == speakers[1].lsas());
        CHECK(speakers[0].lsas() == speakers[2].lsas());
        const ospf::LsaKey middle{ospf::LsType::router, ospf::RouterId{2}, 2};
        CHECK(speakers[0].lsas().at({{}, middle}).links.size() == 2);
    }

    std::vector<ospf::Speaker> speakers;

private:
    void pass_on(std::size_t from, std::size_t port, unsigned percent_lost) {
        const std::size_t to = port == 0 ? from - 1 : from + 1;
        const auto sequence = static_cast<std::uint32_t>(now_.time_since_epoch() / 1s);
        for (const Octets& packet : speakers[from].take_output(now_, port, sequence))
            if (to < speakers.size() && random_() % 100 >= percent_lost)
                speakers[to].receive(packet, address("10.0.0.2"), now_, 1 - port);
    }

    std::mt19937 random_;
    ospf::Time now_{1h};
};

// Router 0.0.0.1 with an MTU of 1500, and the packets of 0.0.0.2 written out from RFC 2328 A.3.
class BesideNeighbor {
public:
    BesideNeighbor() {
        speaker.set_port(0, Prefix{address("10.0.0.1"), 120}, 1500, now_);
        speaker.advertise(
            {{.prefix = address("192.0.2.1"), .labels = {{Bsl{256}, BiftId{1000}, SetId{3}}}}},
            now_);
    }

    void hear(ospf::PacketType type, const Octets& body) {
        speaker.receive(ospf::encode_packet({type, ospf::RouterId{2}, {}, body}, ""),
                        address("10.0.0.2"), now_, 0);
    }

    // A hello, and the first description of a master.
    void begin_exchange(unsigned mtu, unsigned options) {
        hear(ospf::PacketType::hello,
             from_hex("00000000 000a 02 00 00000028 00000000 00000000 00000001"));
        describe(mtu, options, 7);
    }

    void exchange(unsigned mtu, unsigned options) {
        begin_exchange(mtu, options);
        describe(mtu, options, 1);
    }

    // The LSAs of the descriptions and updates that it sends two seconds on.
    std::map<ospf::LsType, Octets> lsas_sent() {
        speaker.tick(now_ += 2s);
        std::map<ospf::LsType, Octets> lsas;
        for (const Octets& packet : speaker.take_output(now_, 0, 0)) {
            const bool is_update = packet.at(1) == 4;
            if (!is_update && packet.at(1) != 2)
                continue;
            for (auto rest = std::span(packet).subspan(is_update ? 28 : 32); !rest.empty();) {
                const auto lsa = rest.first(is_update ? (rest[18] * 256UL) + rest[19] : 20);
                lsas[ospf::LsType{lsa[3]}].assign(lsa.begin(), lsa.end());
                rest = rest.subspan(lsa.size());
            }
        }
        return lsas;
    }

    ospf::Speaker speaker{{ospf::RouterId{1}, {}, 10s, "", 32768}, {10}};

private:
    void describe(unsigned mtu, unsigned options, unsigned flags) {
        hear(ospf::PacketType::description, big_endian(mtu, 2) + big_endian(options, 1) +
                                                big_endian(flags, 1) + big_endian(++sequence_, 4));
    }

    ospf::Time now_{1h};
    unsigned sequence_ = 0;
};

} // namespace

TEST_CASE("OSPF speakers agree on the database through losses and restarts") {
    OspfLine line(GENERATE(1U, 2U));
    line.run(30s, 20);
    line.run(20s, 0);
    line.expect_agreement(6);
    // More LSAs than one description holds.
    line.speakers[0] = line.started(0, 60);
    line.run(20s, 20);
    line.speakers[1] = line.started(1, 1);
    line.run(20s, 20);
    line.run(20s, 0);
    line.expect_agreement(65);
    line.speakers[0] = line.started(0, 1);
    line.run(30s, 0);
    line.expect_agreement(6);
}

TEST_CASE("an OSPF speaker refreshes its LSAs and ages out those of one with a wrong key") {
    OspfLine line(1);
    line.run(20s, 0);
    line.speakers[2] = line.started(2, 1, "guess");
    line.run(3700s, 0);
    CHECK(line.speakers[0].lsas().size() == 4);
    CHECK(line.speakers[1].neighbor(1) == nullptr);
    CHECK(line.speakers[1].take_complaints() ==
          std::set<std::string>{"a packet fails authentication"});
}

// RFC 5250 section 3.1. FRR without `capability opaque` starts over at each one that is described.
TEST_CASE("an OSPF neighbour without the O-bit is neither sent nor told of opaque LSAs") {
    const unsigned options = GENERATE(0x02U, 0x42U);
    const bool is_capable = options == 0x42;
    BesideNeighbor link;
    link.exchange(1500, options);
    REQUIRE(link.speaker.neighbor(0) != nullptr);
    const auto flooded = link.lsas_sent();
    CHECK(flooded.contains(ospf::LsType::router));
    CHECK(flooded.contains(ospf::LsType::area_opaque) == is_capable);
    CHECK(link.speaker.take_complaints().empty() == is_capable);

    link.begin_exchange(1500, options); // which ends the adjacency
    link.begin_exchange(1500, options);
    const auto described = link.lsas_sent();
    CHECK(described.contains(ospf::LsType::router));
    CHECK(described.contains(ospf::LsType::area_opaque) == is_capable);
}

// RFC 2328 section 10.6.
TEST_CASE("an OSPF neighbour with a larger MTU gets no adjacency") {
    BesideNeighbor link;
    link.exchange(1501, 0x42);
    CHECK(link.speaker.neighbor(0) == nullptr);
    CHECK(link.speaker.take_complaints() ==
          std::set<std::string>{
              "a neighbour's interface has an MTU of 1501, and this router's only 1500"});
    link.exchange(1400, 0x42);
    CHECK(link.speaker.neighbor(0) != nullptr);
}

// RFC 2328 section 13.4. FRR keeps a flushed LSA for a minute, and answers any older one with it.
TEST_CASE("an OSPF speaker outbids the LSA that an earlier process has flushed") {
    BesideNeighbor link;
    link.exchange(1500, 0x42);
    Octets flushed = link.lsas_sent().at(ospf::LsType::area_opaque);
    std::ranges::copy(big_endian(3600, 2), flushed.begin());
    std::ranges::copy(from_hex("80000009 0000"), &flushed[12]);
    protocols::set_fletcher_checksum(flushed, 2, 16);
    link.hear(ospf::PacketType::update, big_endian(1, 4) + flushed);
    const Octets fresh = link.lsas_sent().at(ospf::LsType::area_opaque);
    CHECK(Octets(&fresh[12], &fresh[16]) == from_hex("8000000a"));
}
