// Three OSPF speakers in a line, on links that lose packets.
#include <random>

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
