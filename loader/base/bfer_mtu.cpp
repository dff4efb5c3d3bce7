#include "base/bfer_mtu.hpp"

#include <algorithm>

namespace bier {

const BferMtu* entry_for(const BferMtus& list, SubDomainId sub_domain, BfrId bfr_id) {
    const auto after =
        std::ranges::upper_bound(list, std::pair(sub_domain, bfr_id), {}, [](const BferMtu& entry) {
            return std::pair(entry.sub_domain, entry.bfr_id);
        });
    return after != list.begin() && after[-1].sub_domain == sub_domain ? &after[-1] : nullptr;
}

BferMtus condensed(const BferMtus& list, std::size_t most) {
    BferMtus result;
    for (const BferMtu& entry : list)
        if (result.empty() || result.back().sub_domain != entry.sub_domain)
            result.emplace_back(entry).bfr_id = {};
        else if (result.back().mtu != entry.mtu || result.back().reassembles != entry.reassembles)
            result.push_back(entry);
    for (std::size_t before = SIZE_MAX; result.size() > most && result.size() < before;) {
        before = result.size();
        BferMtus halved;
        for (std::size_t i = 0; i < before; i++) {
            BferMtu& entry = halved.emplace_back(result[i]);
            if (i + 1 < before && result[i + 1].sub_domain == entry.sub_domain) {
                i++;
                entry.mtu = std::min(entry.mtu, result[i].mtu);
                entry.reassembles = entry.reassembles && result[i].reassembles;
            }
        }
        result = std::move(halved);
    }
    result.resize(std::min(result.size(), most));
    return result;
}

} // namespace bier
