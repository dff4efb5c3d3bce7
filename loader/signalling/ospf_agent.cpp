// The session with ospfd, on its two connections.
#include <thread>

#include <netinet/tcp.h>
#include <poll.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"
#include "signalling/ospf_view.hpp"

namespace bier::signalling {
namespace {

using namespace std::chrono_literals;

Fd tcp_socket() {
    Fd result(checked(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), "open a socket"));
    const int on = 1;
    const timeval patience{2, 0};
    setsockopt(result.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
    setsockopt(result.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof(patience));
    return result;
}

int on_loopback(int (*action)(int, const sockaddr*, socklen_t), const Fd& socket,
                std::uint16_t port) {
    sockaddr_storage name =
        net::socket_address(Address::parse("127.0.0.1").value_or(Address{}), port);
    return action(socket.get(), net::generic(name), sizeof(sockaddr_in));
}

// ospfd calls back on the port after the one that it is called from.
std::pair<Fd, Fd> caller_and_listener() {
    for (int attempt = 0; attempt < 20; attempt++) {
        std::pair sockets(tcp_socket(), tcp_socket());
        sockaddr_in name{};
        socklen_t length = sizeof(name);
        checked(on_loopback(bind, sockets.first, 0), "bind to 127.0.0.1");
        checked(getsockname(sockets.first.get(), net::generic(name), &length), "read a port");
        if (on_loopback(bind, sockets.second,
                        static_cast<std::uint16_t>(ntohs(name.sin_port) + 1)) == 0 &&
            listen(sockets.second.get(), 1) == 0)
            return sockets;
    }
    fail("no two ports in a row are free");
}

bool is_readable(const Fd& socket, std::chrono::milliseconds within) {
    pollfd wanted{socket.get(), POLLIN, 0};
    return poll(&wanted, 1, static_cast<int>(within.count())) > 0;
}

class OspfAgent final : public Igp {
public:
    OspfAgent(Context context, const IgpSettings& settings)
        : context_(std::move(context)), port_(settings.api_port), session_(settings.types.esi),
          timer_(context_.loop, [this] { tick(); }) {
        timer_.set({});
    }

    void advertise(const Domain& file, RouterIndex node, const std::set<Esi>& esis) override {
        own_ = own_sub_tlvs(file, node, esis);
        session_.advertise(own_);
        flush();
    }

    // The flush that follows would not do, as it is what a daemon's restart looks like too.
    void leave() override {
        std::erase_if(own_, [](const auto& info) { return info.has_encapsulation(); });
        for (protocols::BierInfo& info : own_)
            info.esis.clear();
        session_.advertise(own_);
        flush();
        // ospfd lets an LSA stand for 5 seconds.
        const auto deadline = std::chrono::steady_clock::now() + 6s;
        while (notices_ && !is_broken_ && is_advertised() &&
               std::chrono::steady_clock::now() < deadline)
            if (is_readable(notices_, 100ms))
                receive(notices_);
        // A flush that follows sooner would take its place in the queue to the neighbours.
        std::this_thread::sleep_for(100ms);
    }

    [[nodiscard]] bool is_synchronised() const override { return session_.is_synchronised(); }

    [[nodiscard]] IgpView view(const Domain& file, RouterIndex node) const override {
        return view_of(session_, file, node);
    }

private:
    [[nodiscard]] bool is_advertised() const {
        return std::ranges::any_of(session_.lsas(), [&](const auto& held) {
            return held.second.key.router == session_.router_id() &&
                   std::ranges::any_of(held.second.bier, [](const auto& info) {
                       return !info.esis.empty() || info.has_encapsulation();
                   });
        });
    }

    void connect_to_ospfd() {
        auto [caller, listener] = caller_and_listener();
        checked(on_loopback(connect, caller, port_), "reach ospfd's API (ospfd -a) on port {}",
                port_);
        if (!is_readable(listener, 1s))
            fail("ospfd does not call back");
        notices_ = Fd(checked(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC),
                              "accept ospfd's call"));
        requests_ = std::move(caller);
        on_reply_.emplace(context_.loop, requests_.get(), [this] { receive(requests_); });
        on_notice_.emplace(context_.loop, notices_.get(), [this] { receive(notices_); });
        session_.start();
        log(runtime::Priority::info, "OSPF: connected to ospfd");
    }

    void disconnect() {
        on_reply_.reset();
        on_notice_.reset();
        requests_ = Fd();
        notices_ = Fd();
        is_broken_ = false;
        session_.stop();
        log(runtime::Priority::warning, "OSPF: the connection to ospfd has ended");
        context_.changed();
    }

    void tick() {
        timer_.set(1s);
        try {
            if (is_broken_)
                disconnect();
            if (!requests_)
                connect_to_ospfd();
        } catch (const Error& error) {
            complaints_.add("OSPF", {error.what()});
        }
        session_.tick();
        flush();
    }

    // A handler cannot take its own source away, so the timer does.
    void break_off() {
        if (!std::exchange(is_broken_, true))
            timer_.set({});
    }

    void receive(const Fd& socket) {
        protocols::Octets octets(std::size_t{1} << 16);
        const auto size = recv(socket.get(), octets.data(), octets.size(), MSG_DONTWAIT);
        if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
            return break_off();
        octets.resize(static_cast<std::size_t>(std::max(size, 0L)));
        if (&socket == &requests_)
            session_.receive_replies(octets);
        else
            session_.receive_notices(octets);
        flush();
    }

    void flush() {
        const protocols::Octets output = session_.take_output();
        if (!output.empty() &&
            send(requests_.get(), output.data(), output.size(), MSG_NOSIGNAL) != std::ssize(output))
            break_off();
        complaints_.add("OSPF", session_.take_complaints());
        runtime::Statistics& statistics = context_.statistics;
        statistics.igp_is_up = session_.is_synchronised();
        statistics.igp_entries = session_.lsas().size();
        statistics.malformed +=
            session_.malformed() - std::exchange(malformed_, session_.malformed());
        if (session_.is_synchronised() &&
            std::exchange(version_, session_.version()) != session_.version())
            context_.changed();
    }

    Context context_;
    std::uint16_t port_;
    protocols::ospf::Session session_;
    std::vector<protocols::BierInfo> own_;
    Fd requests_;
    Fd notices_;
    bool is_broken_ = false;
    std::optional<runtime::OnReadable> on_reply_;
    std::optional<runtime::OnReadable> on_notice_;
    runtime::Timer timer_;
    RateLimitedLog complaints_;
    // As they were when last looked at.
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
};

} // namespace

std::unique_ptr<Igp> make_ospfd_client(Igp::Context context, const IgpSettings& settings) {
    return std::make_unique<OspfAgent>(std::move(context), settings);
}

} // namespace bier::signalling
