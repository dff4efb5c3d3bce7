// A named network namespace, as `ip netns` makes them.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "base/owned.hpp"
#include "net/netns.hpp"

namespace bier::lab {

class Namespace {
public:
    explicit Namespace(std::string name) : name_(std::move(name)) {}

    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] Fd open() const { return net::open_netns(name_); }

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
            net::Netlink netlink; // NOLINT(misc-const-correctness): it depends on `work`
            return work(netlink);
        });
    }

private:
    std::string name_;
};

// Owns namespaces, and removes them together.
class Namespaces : NonMovable {
public:
    ~Namespaces();

    // Fails if the name is taken. It starts with its loopback up and no reverse-path filter.
    const Namespace& add(const std::string& name);
    // Lets them outlive this object.
    void keep() { kept_ = true; }

private:
    std::deque<Namespace> all_;
    bool kept_ = false;
};

std::vector<std::string> list_namespaces(std::string_view prefix);

// Stops all their services and routers first, as libxdp's pins would outlive the interfaces.
void remove_namespaces(const std::vector<std::string>& names);

// From now on, the namespaces of this process and its children are named for them alone, and
// vanish with them however they end. Call it before starting a thread.
void hide_namespaces();

} // namespace bier::lab
