// Writes Ethernet frames for Wireshark. libpcap's headers clash with libbpf's, so they stay inside.
#pragma once

#include <chrono>
#include <memory>
#include <span>
#include <string>

struct pcap_dumper;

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
    std::unique_ptr<pcap_dumper, void (*)(pcap_dumper*)> dumper_;
};

} // namespace bier::cli
