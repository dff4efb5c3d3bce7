#include <pcap/pcap.h>

#include "base/owned.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

namespace bier::test {

std::vector<std::vector<std::uint8_t>> read_pcap(const std::string& path) {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    const Owned<pcap_t, pcap_close> file(pcap_open_offline(path.c_str(), error.data()));
    REQUIRE(file);
    std::vector<std::vector<std::uint8_t>> frames;
    pcap_pkthdr header{};
    while (const auto* data = pcap_next(file.get(), &header))
        frames.emplace_back(data, data + header.caplen);
    REQUIRE_FALSE(frames.empty());
    return frames;
}

} // namespace bier::test
