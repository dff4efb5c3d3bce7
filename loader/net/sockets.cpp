#include "net/sockets.hpp"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <sstream>

#include "base/text.hpp"

namespace bier::net {
namespace {

using Row = std::vector<std::string>;

// The words of each line. A file of a protocol that the kernel lacks has none.
std::vector<Row> rows_of(const std::string& name) {
    std::vector<Row> rows;
    std::ifstream file("/proc/thread-self/net/" + name);
    for (std::string line; std::getline(file, line);) {
        std::istringstream words(line);
        Row& row = rows.emplace_back();
        for (std::string word; words >> word;)
            row.push_back(std::move(word));
    }
    return rows;
}

// 0 for a word that is no number, as in a heading.
std::uint32_t number_in(std::string_view word, int base = 10) {
    std::uint32_t value = 0;
    std::from_chars(word.begin(), word.end(), value, base);
    return value;
}

std::vector<std::uint8_t> octets_in(std::string_view word) {
    return parse_hex(word.substr(word.starts_with("0x") ? 2 : 0), ':')
        .value_or(std::vector<std::uint8_t>{});
}

// Some files print each 32 bits of an address as the CPU reads them.
Address address_in_words(std::string_view text) {
    std::vector<std::uint8_t> octets;
    for (; text.size() >= 8; text.remove_prefix(8))
        std::ranges::copy(
            std::bit_cast<std::array<std::uint8_t, 4>>(number_in(text.substr(0, 8), 16)),
            std::back_inserter(octets));
    return Address::from(octets);
}

using GroupOnInterface = InterfaceJoins::key_type;

// How many sockets have joined each.
std::map<GroupOnInterface, std::uint32_t> read_users() {
    std::map<GroupOnInterface, std::uint32_t> users;
    IfIndex ifindex{};
    // An interface's line is followed by one for each group, whose third word is a timer.
    for (const Row& row : rows_of("igmp"))
        if (row.size() == 4 && row[2].find(':') == 1)
            users[{ifindex, address_in_words(row[0])}] = number_in(row[1]);
        else if (!row.empty())
            ifindex = IfIndex{number_in(row[0])};
    for (const Row& row : rows_of("igmp6"))
        if (row.size() >= 4)
            users[{IfIndex{number_in(row[0])}, Address::from(octets_in(row[2]))}] =
                number_in(row[3]);
    return users;
}

// How many sockets include it, and how many exclude it.
struct SourceUsers {
    Address source;
    std::uint32_t including = 0;
    std::uint32_t excluding = 0;

    bool operator==(const SourceUsers&) const = default;
};

std::map<GroupOnInterface, std::vector<SourceUsers>> read_sources() {
    std::map<GroupOnInterface, std::vector<SourceUsers>> sources;
    for (const char* name : {"mcfilter", "mcfilter6"})
        for (const Row& row : rows_of(name))
            if (row.size() == 6 && number_in(row[0]) != 0)
                sources[{IfIndex{number_in(row[0])}, Address::from(octets_in(row[2]))}].push_back(
                    {Address::from(octets_in(row[3])), number_in(row[4]), number_in(row[5])});
    return sources;
}

// Where the counts leave a doubt, this errs toward more sources.
SocketJoin join_of(std::uint32_t users, const std::vector<SourceUsers>& sources) {
    std::uint32_t most_including = 0;
    std::uint32_t all_including = 0;
    SocketJoin join{.excludes = false};
    for (const SourceUsers& one : sources) {
        most_including = std::max(most_including, one.including);
        all_including += one.including;
        if (one.including != 0)
            join.named.insert(one.source);
        join.excludes = join.excludes || one.excluding != 0;
    }
    join.excludes = join.excludes || all_including < users;
    join.may_want_all = !join.excludes && most_including < users;
    for (const SourceUsers& one : sources)
        if (join.excludes ? one.excluding >= users : one.including != 0)
            join.sources.insert(one.source);
    return join;
}

} // namespace

InterfaceJoins read_joins() {
    auto sources = read_sources();
    auto users = read_users();
    // A group whose sources went between those two readings would seem to want all.
    for (int tries = 0; tries < 3; tries++) {
        auto again = read_sources();
        if (again == sources)
            break;
        sources = std::move(again);
        users = read_users();
    }
    InterfaceJoins joins;
    for (const auto& [key, count] : users)
        if (count != 0)
            joins[key] = join_of(count, sources[key]);
    return joins;
}

std::map<std::pair<IfIndex, Mac>, unsigned> read_link_layer_joins() {
    std::map<std::pair<IfIndex, Mac>, unsigned> joins;
    for (const Row& row : rows_of("dev_mcast"))
        if (row.size() == 5)
            joins[{IfIndex{number_in(row[0])}, Mac::from(octets_in(row[4]))}] = number_in(row[2]);
    return joins;
}

bool UdpSocket::could_receive(const Address& group) const {
    const bool is_unbound = std::ranges::all_of(address.wire(), [](auto one) { return one == 0; });
    return address == group || (is_unbound && (group.is_ipv4() || !address.is_ipv4()));
}

std::vector<UdpSocket> read_udp_sockets() {
    std::vector<UdpSocket> sockets;
    for (const char* name : {"udp", "udp6"})
        for (const Row& row : rows_of(name))
            if (const auto colon = row.size() > 1 ? row[1].find(':') : std::string::npos;
                colon != std::string::npos)
                sockets.push_back(
                    {address_in_words(row[1].substr(0, colon)),
                     static_cast<std::uint16_t>(number_in(row[1].substr(colon + 1), 16))});
    return sockets;
}

} // namespace bier::net
