// A steady stream of numbered datagrams between the host interfaces and the sites of some Hosts.
#pragma once

#include "support/hosts.hpp"

namespace bier::test {

class HostStream {
public:
    using Names = std::vector<std::string>;

    // Returns once all the listeners hear it.
    HostStream(Hosts& hosts, const std::string& sender, const Names& listeners,
               const std::string& group = "239.1.1.1");

    void join(const std::string& name);
    void leave(const std::string& name) { listeners_.erase(name); }
    // Waits until it reaches every listener, and forgives what has been lost until then.
    void await_all();
    // Waits for that many more, and checks that nothing has been lost since the last call of
    // either.
    void expect_whole(std::size_t more = 20);

private:
    struct Listener {
        lab::UdpReceiver socket;
        std::set<std::size_t> got{};
    };

    // Fails the test if any datagram has come twice. Returns those that lack one of that range.
    Names lacking(std::size_t first, std::size_t end);
    std::size_t await_sent(std::size_t more) const;

    Hosts& hosts_;
    Address group_;
    std::map<std::string, Listener> listeners_;
    std::size_t checked_ = 0;
    lab::UdpSender sender_;
    std::atomic<std::size_t> sent_ = 0;
    std::jthread thread_;
};

} // namespace bier::test
