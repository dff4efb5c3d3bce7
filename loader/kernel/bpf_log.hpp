// libbpf and libxdp give their reasons only through a log. This keeps it for error messages.
#pragma once

#include <string>

namespace bier::kernel {

// Forgets what this thread has logged so far.
void start_bpf_log();

// The kernel's own words for a refusal since then, or else those of `error` (an errno).
std::string bpf_reason(int error);

// The end of the log, where a verifier's verdict is.
std::string bpf_log_tail();

} // namespace bier::kernel
