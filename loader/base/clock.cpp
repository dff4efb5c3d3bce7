#include "base/clock.hpp"

#include <fmt/chrono.h>

namespace bier {

std::string time_text(std::chrono::system_clock::time_point time) {
    const auto second = std::chrono::floor<std::chrono::seconds>(time);
    return fmt::format("{:%FT%T}.{:06}Z", fmt::gmtime(std::chrono::system_clock::to_time_t(second)),
                       std::chrono::floor<std::chrono::microseconds>(time - second).count());
}

} // namespace bier
