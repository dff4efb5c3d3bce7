// One line on stderr for each event. Under systemd, the journal gets its priority too.
#pragma once

#include <string_view>

#include <fmt/format.h>

namespace bier::runtime {

// As syslog numbers them.
enum class Priority : std::uint8_t { error = 3, warning = 4, info = 6 };

void write_log(Priority priority, std::string_view message);

template <typename... Args>
void log(Priority priority, fmt::format_string<Args...> format, Args&&... args) {
    write_log(priority, fmt::format(format, std::forward<Args>(args)...));
}

} // namespace bier::runtime
