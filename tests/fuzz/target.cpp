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

routing::Tables tables_of(const routing::Plan& plan) {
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
    facts.neighbors.assign(plan.neighbors.size(), {{{core_port, {}, {}, 0}}, false, ""});
    facts.segments = plan.segments;
    return compile(plan, facts);
}

void build_tables(const Domain& domain, RouterIndex node) {
    try {
        tables_of(routing::make_plan(domain, node));
    } catch (const Error& refusal) {
        ensure(std::string_view(refusal.what()).find("limit") != std::string_view::npos);
    }
}

std::set<Esi> many_esis() {
    std::set<Esi> esis;
    for (std::uint8_t last = 1; last <= 120; last++)
        esis.insert({{1, last}});
    return esis;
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
    Octets script;
    for (const auto& [seconds, way, message] : steps) {
        const std::size_t start = script.size();
        script.resize(start + 4 + message.size());
        script[start] = seconds;
        script[start + 1] = way;
        put_u16(script, start + 2, message.size());
        std::ranges::copy(message, script.data() + start + 4);
    }
    return script;
}

void put_u16(Octets& message, std::size_t offset, std::size_t value) {
    if (offset + 2 > message.size())
        return;
    message[offset] = static_cast<std::uint8_t>(value >> 8);
    message[offset + 1] = static_cast<std::uint8_t>(value);
}

} // namespace bier::fuzz
