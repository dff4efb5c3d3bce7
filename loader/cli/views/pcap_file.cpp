#include "cli/views/pcap_file.hpp"

#include <array>
#include <tuple>

#include <fcntl.h>

#include "base/error.hpp"

namespace bier::cli {
namespace {

// A reader learns the byte order from the magic number.
struct PcapHeader {
    std::uint32_t magic = 0xa1b2c3d4;
    std::uint16_t major_version = 2;
    std::uint16_t minor_version = 4;
    std::array<std::uint32_t, 2> reserved{};
    std::uint32_t snapshot_length = 0;
    std::uint32_t link_type = 1; // LINKTYPE_ETHERNET
};

} // namespace

PcapFile::PcapFile(const std::string& path, std::uint32_t longest) : path_(path) {
    const int fd =
        checked(path == "-" ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0)
                            : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600),
                "write {}", path);
    file_.reset(fdopen(fd, "w"));
    checked(file_ ? 0 : -1, "write {}", path);
    const PcapHeader header{.snapshot_length = longest};
    std::ignore = fwrite(&header, sizeof(header), 1, file_.get());
    flush();
}

// flush() reports a write that has failed.
void PcapFile::add(std::chrono::system_clock::time_point time,
                   std::span<const std::uint8_t> captured, std::uint32_t length) const {
    const auto micros =
        std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch()).count();
    const std::array header{static_cast<std::uint32_t>(micros / 1'000'000),
                            static_cast<std::uint32_t>(micros % 1'000'000),
                            static_cast<std::uint32_t>(captured.size()), length};
    std::ignore = fwrite(header.data(), sizeof(header), 1, file_.get());
    std::ignore = fwrite(captured.data(), 1, captured.size(), file_.get());
}

void PcapFile::flush() const {
    checked(fflush(file_.get()) != 0 || ferror(file_.get()) != 0 ? -1 : 0, "write {}", path_);
}

} // namespace bier::cli
