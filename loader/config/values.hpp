// Readers for the values that occur in several sections of the domain file.
#pragma once

#include "config/domain.hpp"
#include "config/reader.hpp"

namespace bier::config {

std::optional<Bsl> read_bsl(const Reader& reader, const Field& field);

// From the keys `ibu` and `bift-id`. Returns the field that gave them, too.
std::optional<std::pair<BiftIds, Field>> read_bift_ids(const Reader& reader, const Mapping& keys);

// A list such as [5, 10-20].
std::vector<BfrIdRange> read_bfr_ids(const Reader& reader, const Field& field);

// One that the domain has.
std::optional<SubDomainId> read_sub_domain_id(const Reader& reader, const Field& field,
                                              const Domain& domain);

// Reports one that is empty or would garble a line of output.
void check_name(const Reader& reader, const Field& field);
void warn_of_quotes(const Reader& reader, const Field& field);

// One that the domain has, or null.
const Service* find_service(const Reader& reader, const Field& field, const Domain& domain);

} // namespace bier::config
