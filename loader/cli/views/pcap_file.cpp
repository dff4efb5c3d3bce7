#include "cli/views/pcap_file.hpp"

#include <pcap/pcap.h>
#include <sys/stat.h>

#include "base/error.hpp"
#include "base/owned.hpp"

namespace bier::cli {

PcapFile::PcapFile(const std::string& path, std::uint32_t longest)
    : path_(path), dumper_(nullptr, pcap_dump_close) {
    const Owned<pcap_t, pcap_close> format(pcap_open_dead(DLT_EN10MB, static_cast<int>(longest)));
    const mode_t before = umask(0077);
    dumper_.reset(pcap_dump_open(format.get(), path.c_str()));
    umask(before);
    if (!dumper_)
        fail("cannot write {}", pcap_geterr(format.get()));
    flush();
}

void PcapFile::add(std::chrono::system_clock::time_point time,
                   std::span<const std::uint8_t> captured, std::uint32_t length) const {
    const auto micros =
        std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch()).count();
    const pcap_pkthdr header{{micros / 1'000'000, micros % 1'000'000},
                             static_cast<bpf_u_int32>(captured.size()),
                             length};
    pcap_dump(reinterpret_cast<u_char*>(dumper_.get()), &header, captured.data());
}

void PcapFile::flush() const {
    checked(pcap_dump_flush(dumper_.get()), "write {}", path_);
}

} // namespace bier::cli
