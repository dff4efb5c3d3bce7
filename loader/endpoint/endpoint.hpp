// The daemon as the end of BIER packets: the echo responder, and automatic membership.
#pragma once

#include "endpoint/listeners.hpp"
#include "kernel/bift_reader.hpp"
#include "router/installer.hpp"

namespace bier::endpoint {

class Endpoint {
public:
    // `on_report` is as for Listeners.
    Endpoint(runtime::Loop& loop, runtime::Statistics& statistics, std::function<void()> on_report)
        : loop_(loop), statistics_(statistics), on_report_(std::move(on_report)) {}

    // After each update. It keeps the reference to the installer.
    void follow(const Plan& plan, const Installer& installer, bool has_published);
    // When the installer's local joins have changed.
    void follow_sockets();

private:
    void receive();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::function<void()> on_report_;
    const Installer* installer_ = nullptr;
    Outline outline_;
    IfIndex finisher_{};
    std::unique_ptr<ControlPort> port_;
    std::optional<runtime::OnReadable> on_packet_;
    std::optional<kernel::BiftReader> tables_; // opened by the first request of a generation
    std::optional<Listeners> listeners_;
};

} // namespace bier::endpoint
