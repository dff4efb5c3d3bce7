#include "daemon/notify.hpp"

#include <cstddef>
#include <cstdlib>

#include <sys/socket.h>
#include <sys/un.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {

void notify(std::string_view state) {
    const char* variable = secure_getenv("NOTIFY_SOCKET");
    const std::string_view path = variable != nullptr ? variable : "";
    if (path.empty())
        return;
    sockaddr_un manager{AF_UNIX, {}};
    const std::size_t length = path.copy(manager.sun_path, sizeof(manager.sun_path));
    if (path.starts_with('@')) // an abstract name
        manager.sun_path[0] = '\0';
    const Fd sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    if (!sender ||
        sendto(sender.get(), state.data(), state.size(), MSG_NOSIGNAL, net::generic(manager),
               static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + length)) < 0)
        log(runtime::Priority::warning, "cannot tell the service manager {}: {}", state,
            errno_text(errno));
}

} // namespace bier::daemon
