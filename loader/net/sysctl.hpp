// Reads and writes settings under /proc/sys/net, in the thread's network namespace.
#pragma once

#include <fstream>
#include <string>

#include "base/error.hpp"

namespace bier::net {

// `path` is as in "ipv4/conf/all/rp_filter". These two return 0 and false if it is out of reach,
// as it is in most containers.
inline int read_sysctl(const std::string& path) {
    int value = 0;
    std::ifstream("/proc/sys/net/" + path) >> value;
    return value;
}

inline bool try_sysctl(const std::string& path, int value) {
    return static_cast<bool>(std::ofstream("/proc/sys/net/" + path) << value << std::flush);
}

inline void write_sysctl(const std::string& path, int value) {
    checked(try_sysctl(path, value) ? 0 : -1, "set net/{}", path);
}

} // namespace bier::net
