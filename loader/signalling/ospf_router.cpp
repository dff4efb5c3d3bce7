// The OSPF speaker on its interfaces.
#include <deque>

#include <netinet/ip.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "base/text.hpp"
#include "net/interfaces.hpp"
#include "net/socket_address.hpp"
#include "protocols/ospf_speaker.hpp"
#include "signalling/ospf_graph.hpp"
#include "signalling/ospf_view.hpp"
#include "signalling/own_infos.hpp"

namespace bier::signalling {
namespace {

namespace ospf = protocols::ospf;

constexpr std::uint32_t all_spf_routers = 0xe0000005;

ospf::AreaSettings area_settings(const Domain& file, RouterIndex node) {
    const IgpSettings& igp = file.igp;
    const std::string key = read_key(igp.key_file);
    if (key.size() > 16)
        fail("the key in {} has {} bytes, and OSPF takes 16 at most", igp.key_file, key.size());
    return {ospf::RouterId{ospf::id_of(own_infos(file, node).at(0).prefix)},
            protocols::Cursor(igp.area).number<ospf::AreaId>(),
            std::chrono::seconds(igp.hello_interval), key, igp.types.esi};
}

Fd ospf_socket(const net::Interface& interface) {
    constexpr int ip_protocol = 89;
    Fd result(checked(socket(AF_INET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, ip_protocol),
                      "open a socket for OSPF"));
    const auto set = [&](int level, int option, const auto& value) {
        checked(setsockopt(result.get(), level, option, &value, sizeof(value)),
                "set up OSPF's socket on {}", quote(interface.name));
    };
    const auto ifindex = static_cast<int>(interface.ifindex);
    set(SOL_SOCKET, SO_BINDTOIFINDEX, ifindex);
    set(IPPROTO_IP, IP_ADD_MEMBERSHIP, ip_mreqn{{htonl(all_spf_routers)}, {}, ifindex});
    set(IPPROTO_IP, IP_MULTICAST_LOOP, 0);
    set(IPPROTO_IP, IP_TOS, IPTOS_PREC_INTERNETCONTROL);
    set(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    return result;
}

class OspfRouter final : public Igp {
public:
    OspfRouter(Context context, const Domain& file, RouterIndex node)
        : context_(std::move(context)),
          speaker_(area_settings(file, node), metrics_of(file.router(node))),
          timer_(context_.loop, [this] { tick(); }) {
        for (const auto& [name, metric] : file.router(node).igp_interfaces) {
            ports_.emplace_back().name = name;
            ports_.back().metric = metric;
        }
        timer_.set({});
    }

    void advertise(const Domain& file, RouterIndex node, const std::set<Esi>& esis) override {
        speaker_.advertise(own_sub_tlvs(file, node, esis), now());
        flush();
    }

    void leave() override {
        speaker_.leave(now());
        flush();
    }

    void check_interfaces() override {
        net::Netlink netlink;
        const auto addresses = net::describe_addresses(netlink, AF_INET);
        for (std::size_t i = 0; i < ports_.size(); i++) {
            const auto found = net::find_interface(netlink, ports_[i].name);
            open(i, found);
            std::optional<Prefix> own;
            for (const net::InterfaceAddress& one : addresses)
                if (found && found->is_up() && one.ifindex == found->ifindex)
                    own = own.value_or(Prefix{one.address, one.length});
            if (found && found->is_up() && !own)
                complaints_.add("OSPF", {quote(found->name) + " has no IPv4 address"});
            const std::uint32_t mtu = found ? std::min<std::uint32_t>(found->mtu, UINT16_MAX) : 0;
            speaker_.set_port(i, own, static_cast<std::uint16_t>(mtu), now());
        }
    }

    [[nodiscard]] bool is_synchronised() const override { return speaker_.is_synchronised(); }

    [[nodiscard]] IgpView view(const Domain& file, RouterIndex node) const override {
        const LinkState state = link_state_of(speaker_.lsas(), speaker_.router_id());
        const auto reached =
            state.distances(state.own.value_or(RouterIndex{}), [](RouterIndex) { return false; });
        const auto reaches = [&](ospf::RouterId router) {
            const auto found = state.find(text_of(router));
            return found && reached.contains(*found);
        };
        IgpView view = view_of(speaker_.lsas(), state, reaches, file, node);
        std::vector<LinkState::Adjacency> adjacencies;
        for (std::size_t i = 0; i < ports_.size(); i++)
            if (const ospf::Neighbor* neighbor = speaker_.neighbor(i))
                if (const auto found = state.find(text_of(neighbor->id())))
                    adjacencies.push_back(
                        {*found, ports_[i].metric, ports_[i].ifindex, {neighbor->address()}});
        view.routes = state.routes(adjacencies);
        return view;
    }

private:
    struct Port {
        std::string name;
        std::uint32_t metric = 0;
        IfIndex ifindex{};
        Fd socket;
        std::optional<runtime::OnReadable> on_packet;
        std::string neighbor; // when last looked at
    };

    static ospf::Time now() { return std::chrono::steady_clock::now(); }

    void open(std::size_t index, const std::optional<net::Interface>& found) {
        Port& port = ports_[index];
        if (found && found->ifindex == port.ifindex)
            return;
        port.on_packet.reset();
        port.socket = Fd();
        port.ifindex = {};
        if (!found)
            return;
        port.socket = ospf_socket(*found);
        port.ifindex = found->ifindex;
        port.on_packet.emplace(context_.loop, port.socket.get(), [this, index] {
            receive(index);
            flush();
        });
    }

    void tick() {
        timer_.set(std::chrono::seconds(1));
        try {
            if (std::ranges::any_of(ports_, [](const Port& port) { return !port.socket; }))
                check_interfaces();
        } catch (const Error& error) {
            complaints_.add("OSPF", {error.what()});
        }
        // After a long update, the hellos that came meanwhile must be seen before the time is.
        for (std::size_t i = 0; i < ports_.size(); i++)
            receive(i);
        speaker_.tick(now());
        flush();
    }

    void receive(std::size_t index) {
        protocols::Octets buffer(UINT16_MAX);
        for (int i = 0; i < 64 && ports_[index].socket; i++) {
            const auto size = recv(ports_[index].socket.get(), buffer.data(), buffer.size(), 0);
            if (size < 0)
                return;
            protocols::Cursor packet({buffer.data(), static_cast<std::size_t>(size)});
            protocols::Cursor ip_header(packet.take(std::size_t{4} * (buffer[0] & 0xfU)));
            ip_header.take(12);
            speaker_.receive(packet.rest(), ip_header.address(4), now(), index);
        }
    }

    void flush(std::size_t index) {
        Port& port = ports_[index];
        sockaddr_storage group = net::socket_address(ospf::address_of(all_spf_routers), 0);
        // One that cannot be sent is lost, as on the wire.
        for (const protocols::Octets& packet :
             speaker_.take_output(now(), index, static_cast<std::uint32_t>(time(nullptr))))
            sendto(port.socket.get(), packet.data(), packet.size(), 0, net::generic(group),
                   sizeof(sockaddr_in));
        const ospf::Neighbor* neighbor = speaker_.neighbor(index);
        if (const std::string id = neighbor != nullptr ? text_of(neighbor->id()) : "";
            std::exchange(port.neighbor, id) != id)
            log_adjacency("OSPF", port.name, id);
    }

    void flush() {
        for (std::size_t i = 0; i < ports_.size(); i++)
            flush(i);
        complaints_.add("OSPF", speaker_.take_complaints());
        runtime::Statistics& statistics = context_.statistics;
        statistics.igp_is_up =
            std::ranges::any_of(ports_, [](const Port& port) { return !port.neighbor.empty(); });
        statistics.igp_entries = speaker_.lsas().size();
        statistics.malformed +=
            speaker_.malformed() - std::exchange(malformed_, speaker_.malformed());
        statistics.igp_refused += speaker_.refused() - std::exchange(refused_, speaker_.refused());
        if (speaker_.is_synchronised() &&
            std::exchange(version_, speaker_.version()) != speaker_.version())
            context_.changed();
    }

    Context context_;
    ospf::Speaker speaker_;
    std::deque<Port> ports_;
    runtime::Timer timer_;
    RateLimitedLog complaints_;
    // As they were when last looked at.
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::uint64_t refused_ = 0;
};

} // namespace

std::unique_ptr<Igp> make_ospf_router(Igp::Context context, const Domain& file, RouterIndex node) {
    return std::make_unique<OspfRouter>(std::move(context), file, node);
}

} // namespace bier::signalling
