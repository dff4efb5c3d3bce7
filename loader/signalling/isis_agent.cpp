// The IS-IS speaker on its interfaces.
#include <bit>
#include <deque>

#include "base/error.hpp"
#include "net/link_socket.hpp"
#include "router/own_veths.hpp"
#include "signalling/isis_graph.hpp"
#include "signalling/isis_view.hpp"
#include "signalling/learned_domain.hpp"

namespace bier::signalling {
namespace {

namespace isis = protocols::isis;

isis::Circuit circuit_for(const IgpSettings& igp, const Router& self) {
    return {system_id_of(self),
            igp.area,
            igp.level,
            std::chrono::seconds(igp.hello_interval),
            read_key(igp.hello_key_file.empty() ? igp.key_file : igp.hello_key_file),
            read_key(igp.key_file),
            {igp.topology, igp.types.end_bier, igp.types.bift_id,
             static_cast<std::uint8_t>(igp.types.esi)}};
}

// The first IPv4 address, and the first link-local one of IPv6.
std::vector<Address> gateways_on(IfIndex ifindex, const std::vector<net::InterfaceAddress>& all) {
    std::vector<Address> gateways;
    for (const net::InterfaceAddress& one : all)
        if (const Address& address = one.address;
            one.ifindex == ifindex &&
            (address.is_ipv4() || (address.octets[0] == 0xfe && !address.is_routable())) &&
            std::ranges::count(gateways, address.is_ipv4(), &Address::is_ipv4) == 0)
            gateways.push_back(address);
    return gateways;
}

class IsisAgent final : public Igp {
public:
    IsisAgent(Context context, const Domain& file, RouterIndex node, bool resumes)
        : context_(std::move(context)), speaker_(circuit_for(file.igp, file.router(node)), now(),
                                                 resumes, metrics_of(file.router(node))),
          is_leaf_(file.router(node).igp_interfaces.empty()),
          timer_(context_.loop, [this] { tick(); }) {
        for (const auto& [name, metric] : file.router(node).igp_interfaces)
            ports_.emplace_back(name, metric);
        if (is_leaf_)
            ports_.emplace_back(file.router(node).leaf.interface.value_or(std::string(leaf_name)),
                                0);
        timer_.set({});
    }

    void advertise(const Domain& file, RouterIndex node, const std::set<Esi>& esis) override {
        isis::LspContent content = own_lsp(file, node, esis);
        content.prefixes = subnets_;
        speaker_.advertise(std::move(content), now());
        flush();
    }

    void leave() override {
        speaker_.advertise({}, now());
        // No hello will follow, and the neighbours must not route through this router till then.
        if (!is_leaf_)
            speaker_.overload(now());
        flush();
    }

    void check_interfaces() override {
        net::Netlink netlink;
        const auto addresses = net::describe_addresses(netlink);
        subnets_.clear();
        for (std::size_t i = 0; i < ports_.size(); i++) {
            open(i, net::find_interface(netlink, ports_[i].name));
            Port& port = ports_[i];
            if (port.interface)
                port.addresses = gateways_on(port.interface->ifindex, addresses);
            // isisd wants one, though it never has to route anything to the veth pair.
            if (is_leaf_ && std::ranges::all_of(port.addresses, &Address::is_ipv4))
                port.addresses.push_back(Address::parse("fe80::2").value_or(Address{}));
            if (!is_leaf_ && !(port.interface && port.interface->is_up()))
                speaker_.lose_carrier(now(), i);
            else if (!is_leaf_)
                note_subnets(port, addresses);
        }
    }

    [[nodiscard]] bool is_synchronised() const override { return speaker_.is_synchronised(); }

    [[nodiscard]] IgpView view(const Domain& file, RouterIndex node) const override {
        const LinkState state = link_state_of(speaker_.database(), system_id_of(file.router(node)));
        IgpView view = view_of(state, file, node);
        std::vector<LinkState::Adjacency> adjacencies;
        for (std::size_t i = 0; i < ports_.size() && !is_leaf_; i++) {
            const Port& port = ports_[i];
            if (const auto neighbor =
                    port.neighbor ? state.find(isis::text_of(*port.neighbor)) : std::nullopt;
                neighbor && port.interface)
                adjacencies.push_back({*neighbor, port.metric, port.interface->ifindex,
                                       speaker_.adjacency(i).gateways()});
        }
        view.routes = state.routes(adjacencies);
        return view;
    }

private:
    struct Port {
        Port(std::string its_name, std::uint32_t its_metric)
            : name(std::move(its_name)), metric(its_metric) {}

        std::string name;
        std::uint32_t metric;
        std::optional<net::Interface> interface;
        std::vector<Address> addresses;
        std::optional<net::LinkSocket> socket;
        std::optional<runtime::OnReadable> on_frame;
        std::optional<SystemId> neighbor; // when last looked at
    };

    static constexpr Mac all_level_1{{0x01, 0x80, 0xc2, 0, 0, 0x14}};
    static constexpr Mac all_level_2{{0x01, 0x80, 0xc2, 0, 0, 0x15}};

    static isis::Time now() { return std::chrono::steady_clock::now(); }

    // The kernel sends from those addresses, so the others need a way back.
    void note_subnets(const Port& port, const std::vector<net::InterfaceAddress>& all) {
        for (const net::InterfaceAddress& one : all)
            if (port.interface && one.ifindex == port.interface->ifindex &&
                one.address.is_routable())
                subnets_.push_back(
                    {Prefix{one.address, one.length}.without_host_bits(), port.metric});
    }

    void open(std::size_t index, const std::optional<net::Interface>& found) {
        Port& port = ports_[index];
        if (!found || !port.interface || found->ifindex != port.interface->ifindex) {
            port.on_frame.reset();
            port.socket.reset();
            port.interface.reset();
            if (!found)
                return;
            const net::LinkSocket& socket = port.socket.emplace(
                *found, std::vector{isis::all_intermediate_systems, all_level_1, all_level_2});
            port.on_frame.emplace(context_.loop, socket.fd(), [this, index] {
                receive(index);
                flush();
            });
        }
        port.interface = found;
    }

    void tick() {
        timer_.set(std::chrono::seconds(1));
        try {
            if (std::ranges::any_of(ports_, [](const Port& port) { return !port.socket; }))
                check_interfaces();
            lonely_ticks_ = ports_[0].socket && !ports_[0].neighbor ? lonely_ticks_ + 1 : 0;
            if (ports_[0].name == leaf_name && std::has_single_bit(lonely_ticks_)) {
                net::Netlink netlink;
                router::repeat_leaf_address(netlink);
            }
        } catch (const Error& error) {
            complaints_.add("IS-IS", {error.what()});
        }
        // After a long update, the hellos that came meanwhile must be seen before the time is.
        for (std::size_t i = 0; i < ports_.size(); i++)
            receive(i);
        speaker_.tick(now());
        flush();
    }

    void receive(std::size_t index) {
        if (const auto& socket = ports_[index].socket)
            for (const auto& frame : socket->receive())
                if (const auto pdu = isis::pdu_in(frame))
                    speaker_.receive(*pdu, now(), index);
    }

    void flush(std::size_t index) {
        Port& port = ports_[index];
        if (port.socket && port.interface)
            for (const auto& pdu : speaker_.take_output(now(), port.addresses, index))
                port.socket->send(isis::frame_of(port.interface->mac, pdu));
        if (const auto neighbor = speaker_.adjacency(index).neighbor();
            std::exchange(port.neighbor, neighbor) != neighbor)
            log_adjacency("IS-IS", port.name, neighbor ? isis::text_of(*neighbor) : "");
    }

    void flush() {
        for (std::size_t i = 0; i < ports_.size(); i++)
            flush(i);
        complaints_.add("IS-IS", speaker_.take_complaints());
        runtime::Statistics& statistics = context_.statistics;
        statistics.igp_is_up =
            speaker_.is_synchronised() &&
            std::ranges::any_of(ports_, [](const Port& port) { return port.neighbor.has_value(); });
        statistics.igp_entries = speaker_.database().size();
        statistics.malformed +=
            speaker_.malformed() - std::exchange(malformed_, speaker_.malformed());
        statistics.igp_refused += speaker_.refused() - std::exchange(refused_, speaker_.refused());
        if (speaker_.is_synchronised() &&
            std::exchange(version_, speaker_.version()) != speaker_.version())
            context_.changed();
    }

    Context context_;
    isis::Speaker speaker_;
    bool is_leaf_;
    std::deque<Port> ports_;
    std::vector<protocols::ReachablePrefix> subnets_;
    runtime::Timer timer_;
    RateLimitedLog complaints_;
    std::uint32_t lonely_ticks_ = 0; // without a neighbour
    // As they were when last looked at.
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::uint64_t refused_ = 0;
};

} // namespace

std::unique_ptr<Igp> make_isis(Igp::Context context, const Domain& file, RouterIndex node,
                               bool resumes) {
    return std::make_unique<IsisAgent>(std::move(context), file, node, resumes);
}

} // namespace bier::signalling
