#include "daemon/control.hpp"

#include <chrono>

#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include "base/error.hpp"
#include "config/limits.hpp"
#include "kernel/datapath.hpp"
#include "router/locks.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

constexpr const char* control_directory = "/run/bierctl";
constexpr std::size_t max_message = (config::max_file_mib + 1) << 20;
// A client has all of its request at hand, and the daemon does nothing else meanwhile.
constexpr std::chrono::seconds client_patience(5);

Fd open_unix_socket(int flags, const std::string& path,
                    int (*action)(int, const sockaddr*, socklen_t), std::string_view purpose) {
    Fd result(checked(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0), "open a socket"));
    sockaddr_un address{AF_UNIX, {}};
    path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    checked(action(result.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)),
            "{} {}", purpose, path);
    return result;
}

void send_message(const Fd& socket, std::string_view message) {
    while (!message.empty())
        message.remove_prefix(static_cast<std::size_t>(checked(
            TEMP_FAILURE_RETRY(send(socket.get(), message.data(), message.size(), MSG_NOSIGNAL)),
            "write to the control socket")));
    shutdown(socket.get(), SHUT_WR);
}

std::string receive_message(const Fd& socket, std::chrono::seconds patience) {
    const auto deadline = std::chrono::steady_clock::now() + patience;
    std::string message;
    std::vector<char> chunk(std::size_t{1} << 16);
    while (message.size() <= max_message) {
        if (std::chrono::steady_clock::now() > deadline)
            fail("no whole message came on the control socket within {} s", patience.count());
        if (pollfd wanted{socket.get(), POLLIN, 0}; poll(&wanted, 1, 100) <= 0)
            continue;
        const auto got = checked(recv(socket.get(), chunk.data(), chunk.size(), 0),
                                 "read from the control socket");
        if (got == 0)
            return message;
        message.append(chunk.data(), static_cast<std::size_t>(got));
    }
    fail("a message on the control socket is longer than {} bytes", max_message);
}

} // namespace

std::string control_path() {
    return fmt::format("{}/{}.sock", control_directory, router::netns_number());
}

ControlReply ask_daemon(const ControlRequest& request) {
    const Fd socket = open_unix_socket(0, control_path(), connect, "reach the daemon at");
    send_message(socket, encode_request(request));
    const std::string message = receive_message(socket, std::chrono::minutes(10));
    if (message.empty())
        fail("the daemon ended before it answered");
    return protocols::decode_reply(message);
}

std::string ask_for_status(const std::string& command) {
    const ControlReply reply = ask_daemon({command});
    if (!reply.error.empty())
        throw Error(reply.error);
    return reply.lines.at(0);
}

ControlSocket::ControlSocket() : path_(control_path()) {
    checked(mkdir(control_directory, 0700) == 0 || errno == EEXIST ? 0 : -1, "create {}",
            control_directory);
    checked(chmod(control_directory, 0700), "protect {}", control_directory);
    unlink(path_.c_str()); // of a daemon that was killed
    socket_ = open_unix_socket(SOCK_NONBLOCK, path_, bind, "listen on");
    checked(chmod(path_.c_str(), 0600), "protect {}", path_);
    checked(listen(socket_.get(), SOMAXCONN), "listen on {}", path_);
}

ControlSocket::~ControlSocket() {
    unlink(path_.c_str());
}

void ControlSocket::serve(
    const std::function<std::vector<std::string>(ControlRequest)>& handle) const {
    const Fd client(accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (!client)
        return;
    const timeval timeout{client_patience.count(), 0};
    setsockopt(client.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    ControlReply reply{.build = std::to_string(kernel::this_build())};
    try {
        reply.lines = handle(protocols::decode_request(receive_message(client, client_patience)));
    } catch (const std::exception& cause) {
        reply.error = cause.what();
        log(runtime::Priority::error, "a command failed: {}", reply.error);
    }
    try {
        send_message(client, encode_reply(reply));
    } catch (const Error& cause) {
        log(runtime::Priority::warning, "a command did not wait for its answer: {}", cause.what());
    }
}

} // namespace bier::daemon
