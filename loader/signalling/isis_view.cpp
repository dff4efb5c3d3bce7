#include "signalling/isis_view.hpp"

#include "bier/hash.h"
#include "routing/tables/tables.hpp"
#include "signalling/isis_graph.hpp"
#include "signalling/learned_domain.hpp"
#include "signalling/own_infos.hpp"

namespace bier::signalling {

namespace isis = protocols::isis;

SystemId system_id_of(const Router& router) {
    const bier_address address = routing::to_wire(router.bfr_prefix);
    return router.leaf.system_id.value_or(isis::as_id<SystemId>(
        protocols::Writer().u8(system_id_stem).number(bier_hash_address(&address, 0), 5).take()));
}

isis::LspContent own_lsp(const Domain& file, RouterIndex node, const std::set<Esi>& esis) {
    isis::LspContent content;
    content.hostname = file.router(node).name;
    content.bier = own_infos(file, node);
    add_esis(content.bier, esis);
    std::set<Address> hosts;
    for (const protocols::BierInfo& info : content.bier)
        hosts.insert(info.end_bier.value_or(info.prefix));
    content.hosts.assign(hosts.begin(), hosts.end());
    return content;
}

IgpView view_of(const isis::Database& database, const Domain& file, RouterIndex node) {
    return view_of(link_state_of(database, system_id_of(file.router(node))), file, node);
}

} // namespace bier::signalling
