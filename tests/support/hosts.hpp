// Machines as a distribution leaves them, set up by the commands of the README and nothing else.
#pragma once

#include "support/encapsulations.hpp"
#include "support/running.hpp"

namespace bier::test {

// Router n has BFR-id n, and on its eth0 192.0.2.n and 2001:db8:b::n, of which one is its
// BFR-prefix. All share one switch.
class Hosts {
public:
    // `routers` gives each name its further keys, and `top` the file's.
    Hosts(const std::vector<std::pair<std::string, std::string>>& routers, const std::string& top,
          const Underlay& over = underlay());

    // Makes it on first use.
    const lab::Namespace& operator[](const std::string& name);
    // Runs a shell script there, and fails the test if that fails.
    std::string sh(const std::string& name, const std::string& script);
    // A machine behind a port, with 198.51.100.n, 2001:db8:c::n and default routes.
    void add_site(const std::string& router, const std::string& port, const std::string& site,
                  int n);
    // The same addresses, for a machine that has its eth0.
    void address_site(const std::string& name, int n);
    // A switch with these routers' ports and these machines' eth0. Those are numbered from `first`.
    void add_lan(const std::string& lan, const std::vector<std::string>& routers,
                 const std::vector<std::string>& machines, int first,
                 const std::string& port = "eth1");
    // Where its programs send and join.
    [[nodiscard]] std::string interface_of(const std::string& name) const;
    void plug(const std::string& name, const std::string& port, const std::string& other,
              const std::string& other_port);

    // Of each router's eth0, and of the switch.
    void set_core_mtu(int mtu);

    // Starts the daemons, and waits until all reach each other and have had a probe answered.
    void start();
    // Just that one's.
    void start(const std::string& router, lab::Command options = {});
    [[nodiscard]] const std::string& file() const { return file_.path(); }
    lab::Outcome bierctl_in(const std::string& name, lab::Command arguments);
    // That router's entry for that neighbour in `show neighbors`.
    Json neighbor(const std::string& router, const std::string& name);
    void await_state(const std::string& router, const std::string& name, const std::string& state);
    // Takes it off the switch, or puts it back. Its carrier stays.
    void set_silent(const std::string& name, bool is_silent = true);
    // Of a daemon that serves them on that port.
    std::string metrics(const std::string& router, int port);
    // Doctor's findings by their check.
    std::map<std::string, Json> consult(const std::string& name);
    // Waits until that router sends the group to so many others, and serves so many of its own
    // ports.
    void await_group(const std::string& router, const std::string& group, std::size_t routers,
                     std::size_t ports = 0);

private:
    std::vector<std::string> routers_;
    TempFile file_;
    lab::Namespaces owned_;
    std::map<std::string, lab::Namespace> nodes_;
};

inline const char* const with_host_interface = "host-interface: bier0";
inline const char* const with_lan = "access: [eth1]";
inline const std::string with_joins = "membership: auto\nlisteners: {last-member-ms: 100}\n";
inline const std::string with_host_groups =
    with_joins + "host-groups: [239.0.0.0/8, 'ff1e::/16']\n";
inline const std::array both_groups{"239.1.1.1", "ff1e::101"};

} // namespace bier::test
