#include "support/tshark.hpp"

#include <unistd.h>

#include "support/files.hpp"

namespace bier::test {

std::string dissect(const std::vector<Octets>& frames, const std::vector<std::string>& fields,
                    lab::Command options) {
    lab::Command command = std::move(options);
    Octets pcap = from_hex("a1b2c3d4 0002 0004 00000000 00000000 0000ffff 00000001");
    for (const Octets& frame : frames)
        pcap = pcap + Octets(8) + big_endian(frame.size(), 4) + big_endian(frame.size(), 4) + frame;
    const TempFile capture(std::string(pcap.begin(), pcap.end()));
    const TempFile script(read_file(BIER_SOURCE_DIR "/tools/wireshark/bier.lua"));
    command.insert(command.begin(),
                   {"tshark", "-r", capture.path(), "-X", "lua_script:" + script.path(), "-T",
                    "fields", "-E", "separator=|"});
    // As root, Wireshark runs no scripts.
    if (geteuid() == 0)
        command.insert(command.begin(), {"setpriv", "--reuid=65534", "--regid=65534",
                                         "--clear-groups", "env", "HOME=/nonexistent"});
    for (const std::string& field : fields)
        command.insert(command.end(), {"-e", field});
    std::string text = output_of(command);
    // Newer releases print a flag as a word.
    for (const auto& [word, digit] : {std::pair("True", "1"), std::pair("False", "0")})
        while (text.find(word) != std::string::npos)
            text = replaced(text, word, digit);
    return text;
}

} // namespace bier::test
