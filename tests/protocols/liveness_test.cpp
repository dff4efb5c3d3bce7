// The verdicts on a neighbour, round by round.
#include "protocols/liveness.hpp"
#include "support/catch.hpp"

using namespace bier;

namespace {

// With the default timers.
class Rounds {
public:
    // Returns the probes that were sent.
    unsigned run(int count, bool answers, bool is_wanted = true) {
        unsigned all = 0;
        for (int i = 0; i < count; i++) {
            const unsigned probes = detector_.ask(is_wanted, now_);
            all += probes;
            now_ += std::chrono::milliseconds(200);
            detector_.judge(answers && probes != 0, 3, now_);
        }
        return all;
    }

    int until(bier_liveness_state wanted, bool answers) {
        int rounds = 0;
        for (; state() != wanted && rounds < 1000; rounds++)
            run(1, answers);
        return rounds;
    }

    void stall(std::chrono::seconds time) { now_ += time; }
    [[nodiscard]] bier_liveness_state state() const { return detector_.state(); }

private:
    protocols::LivenessDetector detector_;
    protocols::LivenessDetector::Time now_{std::chrono::hours(1)};
};

} // namespace

TEST_CASE("a neighbour is silent after three rounds in a row without an answer") {
    Rounds rounds;
    CHECK(rounds.until(BIER_LIVENESS_UP, true) == 1);
    for (int i = 0; i < 10; i++) {
        CHECK(rounds.run(2, false) == 1 + 3);
        rounds.stall(std::chrono::seconds(100));
        rounds.run(1, true);
        CHECK(rounds.state() == BIER_LIVENESS_UP);
    }
    CHECK(rounds.until(BIER_LIVENESS_SILENT, false) == 3);
}

TEST_CASE("a neighbour that has never answered is never silent, and is asked once a second") {
    Rounds rounds;
    CHECK(rounds.until(BIER_LIVENESS_UNANSWERED, false) == 3);
    CHECK(rounds.run(500, false) == 100);
    CHECK(rounds.state() == BIER_LIVENESS_UNANSWERED);
    CHECK(rounds.until(BIER_LIVENESS_UP, true) <= 5);
}

TEST_CASE("a neighbour that is not asked is not blamed, but a doubt is settled") {
    Rounds rounds;
    rounds.run(1, true);
    CHECK(rounds.run(100, false, false) == 0);
    CHECK(rounds.state() == BIER_LIVENESS_UP);
    rounds.run(1, false);
    rounds.run(2, false, false);
    CHECK(rounds.state() == BIER_LIVENESS_SILENT);
    CHECK(rounds.run(100, false, false) == 0);
}

TEST_CASE("a flapping neighbour is held down twice as long each time") {
    Rounds rounds;
    rounds.run(1, true);
    const auto flap = [&] {
        rounds.until(BIER_LIVENESS_SILENT, false);
        CHECK(rounds.until(BIER_LIVENESS_HELD_DOWN, true) == 1);
        return rounds.until(BIER_LIVENESS_UP, true) / 5;
    };
    for (const int seconds : {1, 2, 4, 8, 16, 32, 64, 64})
        CHECK(flap() == seconds);
    rounds.run(5 * 61, true);
    CHECK(flap() == 1);
}
