// Failures that reach the user as one line naming the cause.
#pragma once

#include <cerrno>
#include <stdexcept>
#include <system_error>

#include <fmt/format.h>

namespace bier {

class Error : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

template <typename... Args>
[[noreturn]] void fail(fmt::format_string<Args...> format, Args&&... args) {
    throw Error(fmt::format(format, std::forward<Args>(args)...));
}

inline std::string errno_text(int code) {
    return std::generic_category().message(code);
}

// Returns `result` unless it is negative; then fails with "cannot <action>: <errno>".
template <typename Result, typename... Args>
Result checked(Result result, fmt::format_string<Args...> action, Args&&... args) {
    if (result < 0) {
        const int code = errno;
        fail("cannot {}: {}", fmt::format(action, std::forward<Args>(args)...), errno_text(code));
    }
    return result;
}

} // namespace bier
