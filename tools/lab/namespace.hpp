// A named network namespace, as `ip netns` makes them.
#pragma once

#include <string>
#include <vector>

#include "net/netns.hpp"

namespace bier::lab {

class Namespace {
public:
    // Fails if the name is taken. It starts with its loopback up and no reverse-path filter.
    explicit Namespace(std::string name);
    Namespace(const Namespace&) = delete;
    Namespace& operator=(const Namespace&) = delete;
    Namespace(Namespace&&) = delete;
    Namespace& operator=(Namespace&&) = delete;
    ~Namespace();

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] Fd open() const { return net::open_netns(name_); }
    // Lets it outlive this object.
    void keep() { kept_ = true; }

    // Calls `work` with this thread inside. Sockets made there stay there.
    template <typename Work>
    auto run(Work work) const {
        const net::NetnsVisit visit(open());
        return work();
    }

    // The same, with a netlink socket for `work`.
    template <typename Work>
    auto configure(Work work) const {
        return run([&] {
            net::Netlink netlink;
            return work(netlink);
        });
    }

private:
    std::string name_;
    bool kept_ = false;
};

std::vector<std::string> list_namespaces(std::string_view prefix);

// Stops its router first, as libxdp's pins would outlive the namespace.
void remove_namespace(const std::string& name);

// From now on, the namespaces of this process and its children are named for them alone, and
// vanish with them however they end. Call it before starting a thread.
void hide_namespaces();

} // namespace bier::lab
