// The socket by which commands reach the daemon of their network namespace. It is for root alone.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "base/fd.hpp"
#include "base/owned.hpp"
#include "protocols/control_message.hpp"

namespace bier::daemon {

using protocols::ControlReply;
using protocols::ControlRequest;

std::string control_path();

ControlReply ask_daemon(const ControlRequest& request);
// Fails if the daemon does.
std::string ask_for_status(const std::string& command);

class ControlSocket : NonMovable {
public:
    // For the process that holds the daemon's instance lock.
    ControlSocket();
    ~ControlSocket();

    [[nodiscard]] int fd() const { return socket_.get(); }
    // Answers one client, if one waits. `handle` returns the lines, or throws.
    void serve(const std::function<std::vector<std::string>(ControlRequest)>& handle) const;

private:
    std::string path_;
    Fd socket_;
};

} // namespace bier::daemon
