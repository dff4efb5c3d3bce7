// The `end-bier`, `bfr-prefix` and `source` keys of the routers in a domain file.
#pragma once

#include "config/values.hpp"

namespace bier::config {

// Reads the routers' addresses, and sees to it that each belongs to one router and one service.
class AddressReader {
public:
    AddressReader(const Reader& reader, const Settings& settings)
        : reader_(reader), settings_(settings) {}

    // For all that follows.
    void start_router(std::string_view name) { router_ = name; }

    // An address, or a block or locator with an opcode (draft -05 section 3.2).
    std::optional<Address> end_bier(const Field& field);
    std::optional<Address> bfr_prefix(const Field& field);
    std::optional<Address> source(const Field& field);
    // `global` is the router's source for the global table.
    std::optional<Address> service_source(const Field& field, const Address& global);

private:
    struct Claim {
        std::string_view router;
        std::uint32_t line = 0;
        bool selects_service = false;
    };

    [[nodiscard]] std::optional<Address> allocate(const Field& field) const;
    Claim* claim(const Field& field, const Address& address, bool may_be_ipv4 = false);

    const Reader& reader_;
    const Settings& settings_;
    std::string_view router_;
    std::map<Address, Claim> claims_;
};

} // namespace bier::config
