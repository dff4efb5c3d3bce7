// Live streams between bierctl and the VPP that BIER_VPP names, by static labels.
#include <fmt/format.h>

#include "lab/plumbing.hpp"
#include "lab/services.hpp"
#include "lab/vpp.hpp"
#include "peers/vpp_api.hpp"
#include "support/running.hpp"
#include "support/session.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// host - in - mid - left - host      Router n has BFR-id n, the label n00 and 192.0.2.n.
//              \--- right - host     The link between it and `mid` is 10.0.n.0/24.
const std::map<std::string, unsigned> ids{{"in", 1}, {"mid", 2}, {"left", 3}, {"right", 4}};
const std::array ends{"in", "left", "right"};
const std::array groups{"239.1.1.1", "ff3e::8000:1"};

class MixedDomain {
public:
    MixedDomain(const std::string& program, std::set<std::string> vpps,
                std::string lab_name = "mixed")
        : lab_name_(std::move(lab_name)), vpps_(std::move(vpps)), file_(domain_file()) {
        for (const auto& [name, id] : ids)
            add_node(name);
        for (const std::string end : ends) {
            lab::add_cable({&node("mid"), "to-" + end}, {&node(end), "to-mid"}, 1500);
            lab::add_cable({&node(end), "lan"}, {&add_node(end + "-host"), "eth0"}, 1500);
            sh(end + "-host", fmt::format("ip address add 198.51.100.{0}/24 dev eth0\n"
                                          "ip address add 2001:db8:c::{0}/64 dev eth0 nodad",
                                          ids.at(end)));
        }
        // A veth leaves checksums unfinished, and VPP would forward them so.
        if (vpps_.contains("in"))
            sh("in-host", "ethtool -K eth0 tx off");
        for (const auto& [name, netns] : nodes_)
            lab::wait_until_running(netns);
        for (const std::string& name : vpps_)
            start_vpp(program, name);
        for (const auto& [name, id] : ids)
            if (!vpps_.contains(name))
                add_routes(name);
        // Only now, as a daemon's first messages would find no next hop, and count as drops.
        for (const auto& [name, id] : ids)
            if (!vpps_.contains(name))
                lab::start_daemon(node(name), {file_.path(), "--node", name});
    }

    [[nodiscard]] const lab::Namespace& node(const std::string& name) const {
        return nodes_.at(name);
    }

    [[nodiscard]] std::pair<int, Json> ask(const std::string& name, lab::Command arguments) const {
        arguments.insert(arguments.end(), {"--json", "--netns", node(name).name()});
        const lab::Outcome outcome = bierctl(arguments);
        INFO(outcome.err);
        return {outcome.status, Json::parse(outcome.out)};
    }

    [[nodiscard]] bool reaches_left(const std::string& group) const {
        const lab::UdpReceiver left(node("left-host"), "eth0", address(group), 5000);
        lab::UdpSender(node("in-host"), "eth0", address(group), 5000).send("anyone there?");
        return left.receive(std::chrono::seconds(3)).has_value();
    }

    // The host behind each of those egresses must get ten datagrams of each size, once and whole.
    void check_stream(const std::string& group, const std::vector<std::size_t>& sizes,
                      const std::set<std::string>& egresses) {
        std::map<std::string, lab::UdpReceiver> receivers;
        for (const std::string& name : egresses)
            receivers.try_emplace(name, node(name + "-host"), "eth0", address(group), 5000);
        const lab::UdpSender sender(node("in-host"), "eth0", address(group), 5000);
        for (const std::size_t size : sizes) {
            std::vector<std::string> sent;
            for (char fill = 'a'; sent.size() < 10; fill++)
                sender.send(sent.emplace_back(size, fill));
            for (const auto& [name, receiver] : receivers) {
                std::vector<std::string> got = receiver.collect(sent.size());
                std::ranges::sort(got);
                INFO(size << " bytes to " << group << ": " << got.size() << " came to " << name
                          << troubles());
                CHECK((got == sent));
            }
        }
    }

    void check_no_drops() const {
        for (const auto& [name, id] : ids)
            if (!vpps_.contains(name))
                CHECK(Json(nonzero(node(name), "drops")) == Json::object());
    }

private:
    static std::vector<std::string> neighbors_of(const std::string& name) {
        return name == "mid" ? std::vector<std::string>(ends.begin(), ends.end())
                             : std::vector<std::string>{"mid"};
    }

    // That of `name` on its link to `other`.
    static std::string link_address(const std::string& at, const std::string& toward) {
        return fmt::format("10.0.{}.{}", ids.at(at == "mid" ? toward : at), ids.at(at));
    }

    static std::string ports_of(const std::string& name) {
        return name == "mid" ? "core: [to-in, to-left, to-right]" : "core: [to-mid], access: [lan]";
    }

    [[nodiscard]] std::string domain_file() const {
        std::string text = "version: 1\nsub-domains: [{id: 0, encapsulation: mpls}]\nrouters:\n";
        for (const auto& [name, id] : ids)
            text +=
                fmt::format("  {0}: {{bfr-id: {1}, bfr-prefix: 192.0.2.{1}, sub-domains: [{{id: "
                            "0, bift-id: {1}00}}], {2}}}\n",
                            name, id, vpps_.contains(name) ? "dialect: vpp" : ports_of(name));
        text += "links: [[in, mid], [mid, left], [mid, right]]\nflows:\n";
        for (const char* group : groups)
            text += fmt::format("  - {{group: '{}', from: in, to: [left, right]}}\n", group);
        return text;
    }

    const lab::Namespace& add_node(const std::string& name) {
        return nodes_.emplace(name, owned_.add(lab_name_ + "." + name)).first->second;
    }

    void sh(const std::string& name, const std::string& script) const {
        node(name).run([&] { return output_of({"sh", "-ec", script}); });
    }

    [[nodiscard]] Mac mac_of(const std::string& name, const std::string& port) const {
        return node(name).configure(
            [&](net::Netlink& netlink) { return net::get_interface(netlink, port).mac; });
    }

    void add_routes(const std::string& name) const {
        for (const std::string& other : neighbors_of(name))
            sh(name, fmt::format("ip address add {}/24 dev to-{}\nip route add {} via {}",
                                 link_address(name, other), other,
                                 name == "mid" ? fmt::format("192.0.2.{}", ids.at(other))
                                               : "192.0.2.0/24",
                                 link_address(other, name)));
    }

    void start_vpp(const std::string& program, const std::string& name) {
        const lab::VppProcess& process =
            processes_.emplace_back(program, node(name), "", std::nullopt);
        VppApi& api = apis_.try_emplace(name, process.api_socket()).first->second;
        api.run(fmt::format("mpls table add 0\nbier table add sd 0 set 0 bsl 256 mpls {}00",
                            ids.at(name)));
        if (name != "mid")
            api.run(lab::VppProcess::take_port("lan", mac_of(name, "lan")) +
                    "set interface ip address lan 198.51.100.254/24\n"
                    "set interface ip address lan 2001:db8:c::fe/64");
        for (const std::string& other : neighbors_of(name)) {
            const std::string port = "to-" + other;
            api.run(lab::VppProcess::take_port(port, mac_of(name, port)) +
                    fmt::format(
                        "set interface ip address {0} {1}/24\nset ip neighbor {0} {2} {3} static",
                        port, link_address(name, other), link_address(other, name),
                        mac_of(other, "to-" + name).text()));
        }
        for (const auto& [target, id] : ids)
            if (const std::string next = name == "mid" ? target : "mid"; target != name)
                api.run(fmt::format(
                    "bier route add sd 0 set 0 bsl 256 bp {} via {} to-{} out-labels {}00", id,
                    link_address(next, name), next, ids.at(next)));
        if (name == "in") // `lan` is its first interface
            api.add_ingress(1, 1, {address(groups[0]), address(groups[1])}, {3, 4});
        if (name != "left" && name != "right")
            return;
        api.add_egress(ids.at(name), 7);
        for (const char* group : groups)
            api.run(fmt::format("ip mroute add {0} via lan Forward\nip mroute add {0} rpf-id 7",
                                group));
    }

    std::string troubles() {
        std::string text;
        for (const auto& [name, id] : ids)
            text += fmt::format("\n{}: {}", name,
                                vpps_.contains(name) ? apis_.at(name).run("show errors")
                                                     : Json(nonzero(node(name), "drops")).dump());
        return text;
    }

    std::string lab_name_;
    std::set<std::string> vpps_;
    TempFile file_;
    lab::Namespaces owned_;
    std::map<std::string, lab::Namespace> nodes_;
    std::deque<lab::VppProcess> processes_;
    std::map<std::string, VppApi> apis_;
};

std::optional<std::string> installed_vpp() {
    if (std::string program = environment("BIER_VPP"); !program.empty())
        return program;
    skip("BIER_VPP does not name an installed vpp");
    return std::nullopt;
}

// VPP 26.06 looks an IPv6 payload up in its IPv4 table, even on a path without bierctl. So its
// egress is held to IPv6 only if it manages that among its own kind.
std::set<std::string> egresses_for(const std::string& group, const std::string& program,
                                   const std::set<std::string>& vpps) {
    static const bool delivers_ipv6 = [&] {
        const MixedDomain all_vpp(program, {"in", "mid", "left"}, "alone");
        REQUIRE(all_vpp.reaches_left(groups[0]));
        const bool does = all_vpp.reaches_left(groups[1]);
        if (!does)
            WARN("this VPP delivers no IPv6 as an egress, even from another VPP");
        return does;
    }();
    std::set<std::string> egresses{"left", "right"};
    if (!address(group).is_ipv4() && !delivers_ipv6)
        std::erase_if(egresses, [&](const std::string& name) { return vpps.contains(name); });
    return egresses;
}

} // namespace

TEST_CASE("streams cross a domain in which VPP has any of the roles", "[.][peers]") {
    const auto program = installed_vpp();
    if (!program)
        return;
    using Names = std::set<std::string>;
    const Names vpps = GENERATE(Names{"in", "left"}, Names{"mid"}, Names{"left", "right"},
                                Names{"in", "mid"}, Names{"mid", "left"});
    INFO("VPP " << lab::VppProcess::version(*program) << " is " << Json(vpps).dump());
    MixedDomain domain(*program, vpps);
    for (const char* group : groups)
        domain.check_stream(group, {1, 200, 1316}, egresses_for(group, *program, vpps));
    domain.check_no_drops();
}

TEST_CASE("VPP in transit passes on echo messages and large datagrams", "[.][peers]") {
    const auto program = installed_vpp();
    if (!program)
        return;
    MixedDomain domain(*program, {"mid"});
    CHECK(domain.ask("in", {"ping", "left", "right", "--count", "2", "--timeout", "5"}).first == 0);
    const auto [traced, tree] = domain.ask("in", {"trace", "left"});
    CHECK(traced == 0);
    CHECK(tree["hops"].back()["router"] == "left");
    CHECK(tree["hops"].back()["distance"] == 2);
    for (const char* group : groups)
        domain.check_stream(group, {1452, 4000}, {"left", "right"});
}

TEST_CASE("an egress that is VPP gets large datagrams in a form that it can deliver",
          "[.][peers]") {
    const auto program = installed_vpp();
    if (!program)
        return;
    MixedDomain domain(*program, {"left"});
    for (const char* group : groups)
        domain.check_stream(group, {1452, 4000}, egresses_for(group, *program, {"left"}));
}
