// Three IS-IS speakers in a line, of which some restart.
#include "protocols/isis_speaker.hpp"
#include "support/catch.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;
namespace isis = protocols::isis;

namespace {

// Port 1 of each is joined to port 0 of the next.
class IsisLine {
public:
    // One that is there already loses all that it knew.
    void start(std::uint8_t index, const std::string& hostname) {
        const isis::Circuit circuit{{0, 0, 0, 0, 0, index}, {0x49}, 2, 1s, "", "", {}};
        isis::LspContent content;
        content.hostname = hostname;
        speakers_.insert_or_assign(index, isis::Speaker(circuit, now_, false, {10, 10}))
            .first->second.advertise(content, now_);
    }

    // No PDU passes between the last two unless it `is_whole`.
    void run(std::chrono::seconds time, bool is_whole) {
        for (const auto end = now_ + time; now_ < end; now_ += 1s) {
            for (auto& [index, speaker] : speakers_)
                speaker.tick(now_);
            pass_between(1, 2);
            if (is_whole)
                pass_between(2, 3);
        }
    }

    [[nodiscard]] const isis::Lsp& first_lsp_at(std::uint8_t index) const {
        return speakers_.at(index).database().at({0, 0, 0, 0, 0, 1, 0, 0});
    }

private:
    void pass_between(std::uint8_t left, std::uint8_t right) {
        for (const Octets& pdu : speakers_.at(left).take_output(now_, {}, 1))
            speakers_.at(right).receive(pdu, now_, 0);
        for (const Octets& pdu : speakers_.at(right).take_output(now_, {}, 0))
            speakers_.at(left).receive(pdu, now_, 1);
    }

    std::map<std::uint8_t, isis::Speaker> speakers_;
    isis::Time now_{1h};
};

} // namespace

TEST_CASE("IS-IS speakers that have only each other learn of each other") {
    IsisLine line;
    line.start(1, "one");
    line.start(2, "two");
    line.start(3, "three");
    line.run(15s, true);
    CHECK(line.first_lsp_at(3).content.hostname == "one");
}

// ISO 10589 section 7.3.16.2.
TEST_CASE("an LSP from before a restart gives way to one with the same sequence number") {
    // Either may have the higher checksum.
    const bool is_swapped = GENERATE(false, true);
    const std::string before = is_swapped ? "east" : "west";
    const std::string after = is_swapped ? "west" : "east";
    IsisLine line;
    line.start(1, before);
    line.start(2, "two");
    line.start(3, "three");
    line.run(15s, true);
    line.start(1, after);
    line.start(2, "two");
    line.run(15s, false);
    REQUIRE(line.first_lsp_at(2).entry.sequence == line.first_lsp_at(3).entry.sequence);
    REQUIRE(line.first_lsp_at(3).content.hostname == before);
    line.run(45s, true);
    CHECK(line.first_lsp_at(2).content.hostname == after);
    CHECK(line.first_lsp_at(3).content.hostname == after);
}
