// The IS-IS speaker on its interface.
#include <bit>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/link_socket.hpp"
#include "router/own_veths.hpp"
#include "runtime/log.hpp"
#include "signalling/isis_view.hpp"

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

class IsisAgent final : public Igp {
public:
    IsisAgent(Context context, const Domain& file, RouterIndex node, bool resumes)
        : context_(std::move(context)),
          name_(file.router(node).leaf.interface.value_or(std::string(leaf_name))),
          speaker_(circuit_for(file.igp, file.router(node)), now(), resumes),
          timer_(context_.loop, [this] { tick(); }) {
        timer_.set({});
    }

    void advertise(const Domain& file, RouterIndex node, const std::set<Esi>& esis) override {
        speaker_.advertise(own_lsp(file, node, esis), now());
        flush();
    }

    void leave() override {
        speaker_.advertise({}, now());
        flush();
    }

    void check_interfaces() override {
        net::Netlink netlink;
        const auto found = net::find_interface(netlink, name_);
        if (!found || !interface_ || found->ifindex != interface_->ifindex) {
            on_frame_.reset();
            socket_.reset();
            interface_.reset();
            if (!found)
                return;
            const net::LinkSocket& socket = socket_.emplace(
                *found, std::vector{isis::all_intermediate_systems, all_level_1, all_level_2});
            on_frame_.emplace(context_.loop, socket.fd(), [this, &socket] { receive(socket); });
        }
        interface_ = found;
        // The neighbour routes this router's prefixes there. On the veth pair it never has to.
        link_local_ = Address::parse("fe80::2").value_or(Address{});
        for (const auto& [address, ifindex] : net::list_addresses(netlink))
            if (ifindex == found->ifindex && address.octets[0] == 0xfe && !address.is_routable())
                link_local_ = address;
    }

    [[nodiscard]] bool is_synchronised() const override { return speaker_.is_synchronised(); }

    [[nodiscard]] IgpView view(const Domain& file, RouterIndex node) const override {
        return view_of(speaker_.database(), file, node);
    }

private:
    static constexpr Mac all_level_1{{0x01, 0x80, 0xc2, 0, 0, 0x14}};
    static constexpr Mac all_level_2{{0x01, 0x80, 0xc2, 0, 0, 0x15}};

    static isis::Time now() { return std::chrono::steady_clock::now(); }

    void tick() {
        timer_.set(std::chrono::seconds(1));
        try {
            if (!socket_)
                check_interfaces();
            lonely_ticks_ = socket_ && !neighbor_ ? lonely_ticks_ + 1 : 0;
            if (name_ == leaf_name && std::has_single_bit(lonely_ticks_)) {
                net::Netlink netlink;
                router::repeat_leaf_address(netlink);
            }
        } catch (const Error& error) {
            complaints_.add("IS-IS", {error.what()});
        }
        // After a long update, the hellos that came meanwhile must be seen before the time is.
        if (socket_)
            receive(*socket_);
        speaker_.tick(now());
        flush();
    }

    void receive(const net::LinkSocket& socket) {
        for (const auto& frame : socket.receive())
            if (const auto pdu = isis::pdu_in(frame))
                speaker_.receive(*pdu, now());
        flush();
    }

    void flush() {
        if (socket_ && interface_)
            for (const auto& pdu : speaker_.take_output(now(), link_local_))
                socket_->send(isis::frame_of(interface_->mac, pdu));
        complaints_.add("IS-IS", speaker_.take_complaints());
        if (const auto neighbor = speaker_.neighbor();
            std::exchange(neighbor_, neighbor) != neighbor)
            log(neighbor ? runtime::Priority::info : runtime::Priority::warning,
                "IS-IS: the adjacency on {} is {}", quote(name_),
                neighbor ? "up, with " + isis::text_of(*neighbor) : "down");
        runtime::Statistics& statistics = context_.statistics;
        statistics.igp_is_up = neighbor_ && speaker_.is_synchronised();
        statistics.igp_entries = speaker_.database().size();
        statistics.malformed +=
            speaker_.malformed() - std::exchange(malformed_, speaker_.malformed());
        statistics.igp_refused += speaker_.refused() - std::exchange(refused_, speaker_.refused());
        if (speaker_.is_synchronised() &&
            std::exchange(version_, speaker_.version()) != speaker_.version())
            context_.changed();
    }

    Context context_;
    std::string name_;
    isis::Speaker speaker_;
    std::optional<net::Interface> interface_;
    Address link_local_;
    std::optional<net::LinkSocket> socket_;
    std::optional<runtime::OnReadable> on_frame_;
    runtime::Timer timer_;
    RateLimitedLog complaints_;
    std::uint32_t lonely_ticks_ = 0; // without a neighbour
    // As they were when last looked at.
    std::optional<SystemId> neighbor_;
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
