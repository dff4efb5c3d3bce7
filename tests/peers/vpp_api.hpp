// A client of VPP's binary API, as its command line can set up neither a BIER ingress nor an
// egress.
#pragma once

#include <map>
#include <set>

#include "base/fd.hpp"
#include "support/packets.hpp"

namespace bier::test {

// All is for sub-domain 0, SI 0 and BSL 256. Whatever VPP refuses throws an Error.
class VppApi {
public:
    // Waits until VPP listens.
    explicit VppApi(const std::string& socket_path);

    // Runs each line as a command, and returns what they print.
    std::string run(const std::string& lines);
    // Sends what comes from that interface to the groups on to those BFR-ids.
    void add_ingress(unsigned own_id, unsigned interface, const std::vector<Address>& groups,
                     const std::set<unsigned>& to);
    // Hands IPv4 and IPv6 payloads to the multicast routes that have that RPF-id.
    void add_egress(unsigned own_id, unsigned rpf_id);

private:
    Octets exchange(const Octets& message) const;
    // Returns what follows the reply's status.
    Octets call(const std::string& name, const Octets& fields);

    Fd socket_;
    std::uint32_t client_ = 0;
    std::map<std::string, std::uint16_t> ids_; // of the messages, by name
};

} // namespace bier::test
