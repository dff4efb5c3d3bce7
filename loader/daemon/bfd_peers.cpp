#include "daemon/bfd_peers.hpp"

#include <cstdio>
#include <fstream>
#include <set>

#include <nlohmann/json.hpp>
#include <pwd.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

using namespace std::chrono_literals;

constexpr auto between_searches = 3s;
constexpr auto bfdd_patience = 3s;
constexpr std::size_t longest_answer = 16 << 20;
constexpr std::size_t answer_end = 4; // three zeros and a status

// The kernel lists the sockets of this network namespace alone.
std::set<std::string> bfdd_sockets() {
    std::set<std::string> paths;
    std::ifstream list("/proc/thread-self/net/unix");
    for (std::string line; std::getline(list, line);)
        if (const std::size_t start = line.find(" /");
            start != std::string::npos && line.ends_with("/bfdd.vty"))
            paths.insert(line.substr(start + 1));
    return paths;
}

// Any user could make a socket of that name.
bool is_frr(int socket) {
    ucred peer{};
    socklen_t size = sizeof(peer);
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) != 0)
        return false;
    if (peer.uid == 0)
        return true;
    // Not getpwnam(), which would load the host's modules into a static program.
    const Owned<FILE, fclose> users(fopen("/etc/passwd", "re"));
    passwd user{};
    passwd* found = nullptr;
    std::array<char, 4096> strings{};
    while (users && fgetpwent_r(users.get(), &user, strings.data(), strings.size(), &found) == 0)
        if (user.pw_uid == peer.uid && std::string_view(user.pw_name) == "frr")
            return true;
    return false;
}

} // namespace

BfdPeers parse_bfd_peers(std::string_view text) {
    BfdPeers peers;
    const auto list = nlohmann::json::parse(text, nullptr, false);
    for (const nlohmann::json& peer : list.is_array() ? list : nlohmann::json::array()) {
        const auto field = [&](const char* key) {
            return peer.contains(key) && peer[key].is_string() ? peer[key].get<std::string>() : "";
        };
        // In a VRF, a neighbour's address may be any other machine's.
        if (field("interface").empty() && !field("vrf").empty() && field("vrf") != "default")
            continue;
        const auto address = Address::parse(field("peer"));
        const bool is_up = field("status") == "up";
        const bool has_failed = field("diagnostic") == "control detection time expired" ||
                                field("diagnostic") == "echo function failed";
        if (address && (is_up || (has_failed && field("status") != "shutdown")))
            peers[{*address, field("interface")}] |= is_up;
    }
    return peers;
}

void BfdClient::connect_to_bfdd() {
    next_search_ = Clock::now() + between_searches;
    for (const std::string& path : bfdd_sockets()) {
        sockaddr_un address{AF_UNIX, {}};
        path.copy(address.sun_path, sizeof(address.sun_path) - 1);
        const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
        if (fd < 0)
            return;
        Fd tried(fd);
        if (connect(fd, net::generic(address), sizeof(address)) != 0) {
            if (errno == EACCES && !std::exchange(has_warned_, true))
                log(runtime::Priority::warning,
                    "cannot ask bfdd at {}; give the daemon CAP_DAC_OVERRIDE", quote(path));
        } else if (is_frr(tried.get())) {
            log(runtime::Priority::info, "following bfdd at {}", quote(path));
            socket_ = std::move(tried);
            ask("enable"); // without which bfdd shows nothing
            return;
        }
    }
}

bool BfdClient::exchange() {
    std::array<char, 4096> chunk{};
    for (;;) {
        const auto size = recv(socket_.get(), chunk.data(), chunk.size(), 0);
        if (size < 0 && errno == EAGAIN)
            break;
        if (size <= 0 || answer_.size() > longest_answer)
            return false;
        answer_.append(chunk.data(), static_cast<std::size_t>(size));
    }
    if (const std::size_t end = answer_.find('\0');
        end != std::string::npos && answer_.size() >= end + answer_end) {
        peers_ = parse_bfd_peers(std::string_view(answer_).substr(0, end));
        answer_.clear();
        asked_.reset();
    }
    return asked_ ? Clock::now() < *asked_ + bfdd_patience : ask("show bfd peers json");
}

bool BfdClient::ask(const std::string& command) {
    asked_ = Clock::now();
    return send(socket_.get(), command.c_str(), command.size() + 1, MSG_NOSIGNAL) > 0;
}

const BfdPeers& BfdClient::poll() {
    if (!socket_ && Clock::now() >= next_search_)
        connect_to_bfdd();
    if (socket_ && !exchange()) {
        socket_ = {};
        answer_.clear();
        asked_.reset();
        peers_.clear();
    }
    return peers_;
}

} // namespace bier::daemon
