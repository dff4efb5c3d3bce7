#include "config/domain.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier {

std::string FlowKey::text() const {
    return fmt::format("({}, {})", source ? source->text() : "*", group.text());
}

RouterIndex Domain::index_of(std::string_view name) const {
    const auto found = std::ranges::find(routers, name, &Router::name);
    if (found == routers.end())
        fail("the domain has no router named {}", quote(name));
    return static_cast<RouterIndex>(found - routers.begin());
}

} // namespace bier
