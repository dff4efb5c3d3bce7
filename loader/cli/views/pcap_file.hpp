// Writes Ethernet frames for Wireshark, in the format of pcap-savefile(5).
#pragma once

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <span>
#include <string>

#include "base/owned.hpp"

namespace bier::cli {

class PcapFile {
public:
    // "-" is stdout. Packets are for root's eyes, so a new file is too.
    PcapFile(const std::string& path, std::uint32_t longest);

    void add(std::chrono::system_clock::time_point time, std::span<const std::uint8_t> captured,
             std::uint32_t length) const;
    void flush() const;

private:
    std::string path_;
    Owned<FILE, fclose> file_;
};

} // namespace bier::cli
