// The socket by which commands reach the daemon of their network namespace. It is for root alone.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/fd.hpp"

namespace bier::daemon {

// Fields of text, each ended by a zero. The last of a message may hold zeros itself.
struct ControlRequest {
    std::string command; // "apply", "down", "igp" or "queriers"
    std::string file{};  // its absolute path
    std::string node{};
    std::string path{};
    std::string contents{};

    bool operator==(const ControlRequest&) const = default;
};

struct ControlReply {
    std::string error{};              // empty if it is done
    std::string build{};              // of the daemon's programs
    std::vector<std::string> lines{}; // the warnings of "apply", or the JSON of a status
};

std::string encode(const ControlRequest& request);
// Fails if it is not a request of this version.
ControlRequest decode_request(std::string_view message);

std::string control_path();

ControlReply ask_daemon(const ControlRequest& request);
// Fails if the daemon does.
std::string ask_for_status(const std::string& command);

class ControlSocket {
public:
    // For the process that holds the daemon's post.
    ControlSocket();
    ControlSocket(const ControlSocket&) = delete;
    ControlSocket& operator=(const ControlSocket&) = delete;
    ControlSocket(ControlSocket&&) = delete;
    ControlSocket& operator=(ControlSocket&&) = delete;
    ~ControlSocket();

    [[nodiscard]] int fd() const { return socket_.get(); }
    // Answers one client, if one waits. `handle` returns the lines, or throws.
    void serve(const std::function<std::vector<std::string>(ControlRequest)>& handle) const;

private:
    std::string path_;
    Fd socket_;
};

} // namespace bier::daemon
