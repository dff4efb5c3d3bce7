#include "kernel/bpf_log.hpp"

#include <cstdio>

#include <bpf/libbpf.h>
#include <xdp/libxdp.h>

#include "base/error.hpp"
#include "base/owned.hpp"

namespace bier::kernel {
namespace {

std::string& log() {
    thread_local std::string text;
    return text;
}

// Both libraries number their levels alike.
template <typename Level>
[[gnu::format(printf, 2, 0)]] int record(Level level, const char* format, va_list arguments) {
    char* line = nullptr;
    if (static_cast<int>(level) == LIBBPF_DEBUG || vasprintf(&line, format, arguments) < 0)
        return 0;
    const Owned<char, free> owner(line);
    log() += line;
    return 0;
}

} // namespace

void start_bpf_log() {
    libbpf_set_print(record<libbpf_print_level>);
    libxdp_set_print(record<libxdp_print_level>);
    log().clear();
}

std::string bpf_reason(int error) {
    constexpr std::string_view marker = "Kernel error message: ";
    const auto found = log().rfind(marker);
    if (found == std::string::npos)
        return errno_text(error);
    const auto start = found + marker.size();
    return log().substr(start, log().find('\n', start) - start);
}

std::string bpf_log_tail() {
    constexpr std::size_t longest = 2000;
    if (log().size() <= longest)
        return log();
    return log().substr(log().find('\n', log().size() - longest) + 1);
}

} // namespace bier::kernel
