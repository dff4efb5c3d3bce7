#include "fuzz/target.hpp"

#include "base/error.hpp"
#include "routing/tables/compile.hpp"

namespace bier::fuzz {

void ensure(bool holds, std::source_location where) {
    if (holds)
        return;
    fmt::print(stderr, "{}:{}: this does not hold\n", where.file_name(), where.line());
    std::abort();
}

void build_tables(const Domain& domain, RouterIndex node) {
    try {
        const routing::Plan plan = routing::make_plan(domain, node);
        routing::Facts facts;
        const auto add_port = [&](const std::string& name, routing::Role role,
                                  const std::string& service) {
            routing::Port& port = facts.ports.emplace_back();
            port.name = name;
            port.role = role;
            port.service = service;
            port.ifindex = static_cast<IfIndex>(facts.ports.size());
            port.mtu = 1500;
        };
        add_port("core/0", routing::Role::core, "");
        for (const routing::LocalService& service : plan.services)
            for (const std::string& name : service.access)
                add_port(name, routing::Role::access, service.name);
        facts.neighbors.assign(plan.neighbors.size(), {{{IfIndex{1}, {}, {}, 0}}, false, ""});
        facts.segments = plan.segments;
        compile(plan, facts);
    } catch (const Error& refusal) {
        ensure(std::string_view(refusal.what()).find("limit") != std::string_view::npos);
    }
}

std::vector<Step> read_script(Bytes input) {
    std::vector<Step> steps;
    for (Cursor cursor(input); !cursor.rest().empty();) {
        const std::uint8_t seconds = cursor.u8();
        const std::uint8_t way = cursor.u8();
        const std::size_t length = cursor.u16();
        const Bytes message = cursor.take(std::min(length, cursor.rest().size()));
        // A copy, so that ASan sees a read past its end.
        steps.push_back({seconds, way, {message.begin(), message.end()}});
    }
    return steps;
}

Octets write_script(const std::vector<Step>& steps) {
    Writer script;
    for (const auto& [seconds, way, message] : steps)
        script.u8(seconds).u8(way).u16(message.size()).put(message);
    return script.take();
}

} // namespace bier::fuzz
