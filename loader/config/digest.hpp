// Routers compare their files by a digest of what those mean. The form, the order and the defaults
// that a file spells out make no difference. Nor do the keys that only one router acts on, such as
// its interfaces, which the other routers' files may leave out.
#pragma once

#include "config/domain.hpp"

namespace bier::config {

Digest digest_of(const Domain& domain);

} // namespace bier::config
