// A small HTTP server for the metrics page, with a thread of its own.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "base/address.hpp"
#include "base/fd.hpp"
#include "base/owned.hpp"

struct evhttp_request;

namespace bier::daemon {

struct ListenAddress {
    Address address;
    std::uint16_t port = 0;

    // From PORT, ADDRESS:PORT or [ADDRESS]:PORT. A bare port is on loopback.
    static std::optional<ListenAddress> parse(std::string_view text);
};

class WebServer : NonMovable {
public:
    struct Page {
        std::string path;
        std::string content_type;
        std::function<std::string()> make;
    };

    WebServer(const ListenAddress& where, Page page);
    ~WebServer();

private:
    void serve();
    void answer(evhttp_request* request) const noexcept;

    Page page_;
    Fd stop_;
    Fd socket_;
    std::jthread thread_;
};

} // namespace bier::daemon
