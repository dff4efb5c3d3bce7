// `show counters`.

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "cli/views/table.hpp"
#include "cli/views/views.hpp"

namespace bier::cli {
namespace {

using kernel::operator+; // NOLINT(misc-unused-using-decls): it is used
using std::to_string;

Json with_counter(Json key, const bier_counter& counter) {
    key["packets"] = counter.packets;
    key["bytes"] = counter.bytes;
    return key;
}

Json direction_json(const bier_counter& xdp, const bier_counter& tc) {
    Json json = with_counter({}, xdp + tc);
    json["xdp-packets"] = xdp.packets;
    json["tc-packets"] = tc.packets;
    return json;
}

Json by_name(const std::vector<kernel::NamedCounter>& counters, __u64 bier_counter::* unit) {
    Json json = Json::object();
    for (const auto& [name, counter] : counters)
        json[std::string(name)] = counter.*unit;
    return json;
}

class CounterTable {
public:
    explicit CounterTable(const std::string& heading) : table_({heading, ">Packets", ">Bytes"}) {}

    void add(std::string name, const bier_counter& counter) {
        table_.add({std::move(name), to_string(counter.packets), to_string(counter.bytes)});
    }

    [[nodiscard]] std::string text() const { return table_.empty() ? "" : "\n" + table_.text(); }

private:
    Table table_;
};

std::string nonzero_text(const std::string& heading,
                         const std::vector<kernel::NamedCounter>& counters) {
    CounterTable table(heading);
    for (const auto& [name, counter] : counters)
        if (counter.packets != 0)
            table.add(std::string(name), counter);
    return table.text();
}

} // namespace

Json counters_json(const router::State& state) {
    const kernel::Counters& counters = state.counters;
    Json json{{"drops", by_name(counters.drops, &bier_counter::packets)},
              {"drop-bytes", by_name(counters.drops, &bier_counter::bytes)},
              {"events", by_name(counters.events, &bier_counter::packets)},
              {"interfaces", Json::array()},
              {"neighbors", Json::array()},
              {"bifts", Json::array()},
              {"flows", Json::array()}};
    for (const routing::Port& port : state.manifest.ports) {
        const bier_port_counters& seen = counters.ports.at(port.name);
        json["interfaces"].push_back({{"name", port.name},
                                      {"rx", direction_json(seen.rx_xdp, seen.rx_tc)},
                                      {"tx", direction_json(seen.tx_xdp, seen.tx_tc)},
                                      {"lost-after-redirect", counters.lost.at(port.name).packets},
                                      {"driver-tx-dropped", state.tx_dropped.at(port.name)}});
    }
    for (const auto& [name, counter] : counters.neighbors)
        json["neighbors"].push_back(with_counter({{"name", name}}, counter));
    for (const routing::Bift& bift : state.bifts)
        json["bifts"].push_back(with_counter(key_json(bift), counters.bifts.at(bift.id)));
    for (const auto& [flow, counter] : counters.flows)
        json["flows"].push_back(with_counter(key_json(flow), counter));
    return json;
}

std::string counters_text(const router::State& state) {
    const kernel::Counters& counters = state.counters;
    Table ports({"Interface", ">RX XDP", ">RX tc", ">RX bytes", ">TX XDP", ">TX tc", ">TX bytes",
                 ">Lost", ">Driver drops"});
    for (const routing::Port& port : state.manifest.ports) {
        const auto& [rx_xdp, rx_tc, tx_xdp, tx_tc] = counters.ports.at(port.name);
        ports.add({port.name, to_string(rx_xdp.packets), to_string(rx_tc.packets),
                   to_string((rx_xdp + rx_tc).bytes), to_string(tx_xdp.packets),
                   to_string(tx_tc.packets), to_string((tx_xdp + tx_tc).bytes),
                   to_string(counters.lost.at(port.name).packets),
                   to_string(state.tx_dropped.at(port.name))});
    }
    CounterTable neighbors("Neighbor");
    for (const auto& [name, counter] : counters.neighbors)
        neighbors.add(name, counter);
    CounterTable bifts("BIFT");
    for (const routing::Bift& bift : state.bifts)
        bifts.add(fmt::format("SD {}, BSL {}, SI {}", number(bift.sub_domain), number(bift.bsl),
                              number(bift.si)),
                  counters.bifts.at(bift.id));
    CounterTable flows("Flow");
    for (const auto& [flow, counter] : counters.flows)
        flows.add(flow.text(), counter);
    const std::string drops = nonzero_text("Drop reason", counters.drops);
    return ports.text() + neighbors.text() + bifts.text() + flows.text() +
           nonzero_text("Event", counters.events) + (drops.empty() ? "\nNo drops.\n" : drops);
}

} // namespace bier::cli
