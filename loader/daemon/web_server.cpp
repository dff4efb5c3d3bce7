#include "daemon/web_server.hpp"

#include <charconv>

#include <event2/buffer.h>
#include <event2/event.h>
#include <event2/http.h>
#include <sched.h>
#include <sys/eventfd.h>

#include "base/error.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

Fd listen_on(const ListenAddress& where) {
    Fd result(checked(socket(where.address.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
                      "open a socket"));
    const int on = 1;
    setsockopt(result.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
    sockaddr_storage name = net::socket_address(where.address, where.port);
    checked(bind(result.get(), net::generic(name), sizeof(name)) == 0
                ? listen(result.get(), SOMAXCONN)
                : -1,
            "listen on {} port {}", where.address.text(), where.port);
    return result;
}

} // namespace

std::optional<ListenAddress> ListenAddress::parse(std::string_view text) {
    const auto colon = text.rfind(':');
    const std::string_view host =
        colon == std::string_view::npos ? "127.0.0.1" : text.substr(0, colon);
    const std::string_view digits = text.substr(colon + 1);
    const bool in_brackets = host.starts_with('[') && host.ends_with(']');
    const auto address = Address::parse(in_brackets ? host.substr(1, host.size() - 2) : host);
    std::uint16_t port = 0;
    if (const auto [end, error] = std::from_chars(digits.begin(), digits.end(), port);
        error != std::errc{} || end != digits.end() || port == 0 || !address ||
        address->is_ipv4() == in_brackets)
        return std::nullopt;
    return ListenAddress{*address, port};
}

WebServer::WebServer(const ListenAddress& where, Page page)
    : page_(std::move(page)), stop_(checked(eventfd(0, EFD_CLOEXEC), "create an eventfd")),
      socket_(listen_on(where)), thread_([this] {
          try {
              serve();
          } catch (const Error& error) {
              log(runtime::Priority::error, "{}", error.what());
          }
      }) {}

void WebServer::serve() {
    // With descriptors of its own, no number of clients can use up those that the tables need.
    checked(unshare(CLONE_FILES), "start the web server");
    const auto [low, high] = std::minmax({stop_.get(), socket_.get()});
    for (int fd = STDERR_FILENO + 1; fd < high; fd++)
        if (fd != low)
            close(fd);
    closefrom(high + 1);

    const Owned<event_base, event_base_free> loop(event_base_new());
    const Owned<evhttp, evhttp_free> http(loop ? evhttp_new(loop.get()) : nullptr);
    checked(http ? evhttp_accept_socket(http.get(), socket_.get()) : -1, "start the web server");
    evhttp_set_allowed_methods(http.get(), EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_max_headers_size(http.get(), 16384);
    evhttp_set_max_body_size(http.get(), 0);
    evhttp_set_timeout(http.get(), 30);
    evhttp_set_cb(
        http.get(), page_.path.c_str(),
        [](evhttp_request* request, void* self) { static_cast<WebServer*>(self)->answer(request); },
        this);
    const auto stop = [](int, short, void* base) {
        event_base_loopbreak(static_cast<event_base*>(base));
    };
    checked(event_base_once(loop.get(), stop_.get(), EV_READ, stop, loop.get(), nullptr),
            "start the web server");
    event_base_dispatch(loop.get());
}

WebServer::~WebServer() {
    eventfd_write(stop_.get(), 1);
}

void WebServer::answer(evhttp_request* request) const noexcept {
    try {
        const std::string text = page_.make();
        evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                          page_.content_type.c_str());
        evbuffer_add(evhttp_request_get_output_buffer(request), text.data(), text.size());
        evhttp_send_reply(request, HTTP_OK, "OK", nullptr);
    } catch (const std::exception&) {
        evhttp_send_error(request, HTTP_SERVUNAVAIL, nullptr);
    }
}

} // namespace bier::daemon
